// A layout, its rival and its alternatives, as layout_page.py packs them. The file's own is first.
const costs = plan.axes[0].values, byCost = [...costs.keys()].sort((a, b) => costs[a] - costs[b]);
const choose = (key) => go({ alternative: key !== "own" && key });
const drawFront = frontChart(choose);
const traffic = L.layerGroup().addTo(map);

const trafficFigures = (vehicles) =>
  figures(["Vans with no plan", "Vans with the plan", "Lorries with the plan"].map((term, place) => [term, number(vehicles[place])]));

trafficOn = (street) => {
  // The stretches are listed from the greatest change down.
  const stretch = byId("alternative").value === "own" && plan.traffic.find(([, name]) => name === street);
  if (!stretch) return [];
  highlightLines(stretch[0]);
  return [element("h2", "Vehicles a day, where they change most"), trafficFigures(stretch.slice(3))];
};

// Draws each street's change in traffic, and returns the rows of the key.
function drawTraffic() {
  const most = Math.abs(plan.traffic[0][2]), widthOf = (change) => 0.6 + 8 * Math.sqrt(Math.abs(change) / most);
  for (const [line, name, change, ...vehicles] of [...plan.traffic].reverse()) {
    const title = name || "A street with no name";
    const style = { color: colours[change < 0 ? "fewer_vehicles" : "more_vehicles"], weight: widthOf(change), renderer: panes.surface };
    add(traffic, L.polyline(line, style), () => `${title}\n${number(Math.abs(change))} ${change < 0 ? "fewer" : "more"} vehicles a day`, () => {
      if (lastView !== "traffic") return null;
      highlightLines(line);
      return [element("h2", title), element("p", "Vehicles a day on this stretch, in both directions."), trafficFigures(vehicles)];
    });
  }
  const samples = [...new Set([most / 10, most].map((change) => Math.max(Number(change.toPrecision(2)), 1)))];
  return [
    "Vans and lorries, with this plan",
    ["line", colours.fewer_vehicles, "Fewer than with no plan"],
    ["line", colours.more_vehicles, "More than with no plan"],
    ...samples.map((change) => ["line", colours.point, `A change of ${number(change)} a day`, widthOf(change)]),
  ];
}

// Draws and lists the broken constraints, and returns the key's row.
function drawFaults(faults) {
  groups.broken?.clearLayers();
  const items = faults.map(([place, message]) => {
    const card = () => (highlightPlace(place), [element("h2", "Broken constraint"), element("p", prose(message))]);
    add("broken", L.circleMarker(place, { radius: 14, color: colours.broken, renderer: panes.network }), () => message, card);
    return element("li", button(prose(message), () => openCard(card, [place])));
  });
  byId("faults").hidden = !faults.length;
  byId("faults").querySelector("ul").replaceChildren(...items);
  return faults.length && ["spoke hollow", colours.broken, "Broken constraint"];
}

// Where a plan builds nothing at all, its map has the nearest miss in outline.
function drawNearestMiss(isWanted) {
  const miss = isWanted && plan.networks.find(({ key }) => key === plan.nearestMiss);
  return drawUnbuilt(miss ? [...rowsOf(miss.sites), ...rowsOf(miss.links)] : [], "The nearest miss, not built");
}

function showChoice(index) {
  const { key } = plan.networks[index], isNumbered = /^\d+$/.test(key);
  drawFront(index);
  byId("alternative").value = key;
  for (const each of document.querySelectorAll("#options button")) each.ariaPressed = each.dataset.key === key;
  for (const [id, step] of [["cheaper", -1], ["dearer", 1]]) {
    const next = plan.networks[byCost[byCost.indexOf(index) + step]];
    // Not `disabled`, which would take the keyboard's focus away.
    byId(id).ariaDisabled = !next;
    byId(id).onclick = () => next && choose(next.key);
  }
  byId("pick").hidden = !isNumbered;
  byId("command").textContent = `ulsgeo pick layout.gpkg --alternative ${key} --out alternative-${key}`;
  byId("copy").textContent = "Copy";
}

function showLayout() {
  const index = Math.max(plan.networks.findIndex(({ key }) => key === address.alternative), 0);
  const layout = plan.networks[index], isOwn = index === 0;
  network = unpacked(layout);
  // Only the file's own layout has been put on the streets.
  const ofTraffic = isOwn && plan.traffic.length ? { traffic: "The change in traffic on the streets" } : {};
  const view = chosenView({ plan: "The plan, over the demand", ...networkViews(), ...ofTraffic });
  showChoice(index);
  traffic.clearLayers();
  drawNetwork(view, [
    drawFaults(isOwn ? plan.broken : []),
    drawNearestMiss(isOwn && !network.built.length),
    ...(view === "traffic" ? drawTraffic() : []),
  ]);
  showWords(layout);
  byId("conditions").replaceChildren(...prose(layout.conditions));
  byId("reasons").replaceChildren(...layout.reasons.map((text) => element("p", prose(text))));
  if (byId("streets")) byId("streets").hidden = !isOwn;
}

byId("alternative").append(...byCost.map((index) => new Option(plan.networks[index].label, plan.networks[index].key)));
byId("alternative").onchange = ({ target }) => choose(target.value);
for (const each of document.querySelectorAll("#options button")) each.onclick = () => choose(each.dataset.key);
for (const each of document.querySelectorAll("[data-street]"))
  each.onclick = () => {
    go({ view: "traffic" });
    findStreet(each.dataset.street);
  };
// Where a browser keeps the clipboard from a page, the command is still selected, for Ctrl-C.
byId("copy").onclick = ({ target }) => {
  getSelection().selectAllChildren(byId("command"));
  navigator.clipboard?.writeText(byId("command").textContent).then(() => (target.textContent = "Copied"), () => {});
};
followAddress(showLayout);
