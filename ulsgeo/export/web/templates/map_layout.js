// A layout and its alternatives. Each load is [mean, peak, capacity].
const loadText = ([mean, peak, capacity]) =>
  `${whole(mean)} a day` + (capacity ? `, peak ${Math.round((100 * peak) / capacity)}%` : "");
const loadsOf = (kind, row) => ({ hub: [row.slice(1, 4), row.slice(4)], spoke: [row.slice(1)] })[kind] ?? [row.slice(3, 6)];

function layoutLook(layout, faults) {
  const byLoad = "load" in address;
  const has = (kind) => layout.tunnels.some((row) => drawnKind(row) === kind);
  // By load, a colour means a class of load, so the key shows the kinds by their shapes alone.
  const kindRow = (shown, symbol, kind, text) => shown && [symbol, byLoad ? colours.point : colours[kind], text];
  return {
    colour(group, kind, row) {
      if (!byLoad) return colours[kind];
      const rates = loadsOf(kind, row).filter(([, , capacity]) => capacity).map(([, peak, capacity]) => peak / capacity);
      return rates.length ? plan.loadClasses.find(([top]) => Math.max(...rates) <= top)[1] : colours.last_mile;
    },
    detail: (group, kind, row) => (kind === "hub" ? `${whole(row[1] + row[4])} parcels a day` : loadText(loadsOf(kind, row)[0])),
    key: [
      kindRow(layout.hubs.length, "hub", "hub", "Hub"),
      kindRow(layout.spokes.length, "round", "spoke", "Spoke"),
      kindRow(!byLoad && has("access"), "line", "access", "Access tunnel"),
      kindRow(byLoad ? layout.tunnels.length : has("tunnel"), "line", "tunnel", "Tunnel"),
      kindRow(!byLoad && has("existing"), "line", "existing", "Existing line, used"),
      kindRow(layout.pipelines.length, "line narrow", "pipeline", "Pipeline"),
      ...(byLoad ? plan.loadClasses.map(([, colour, text]) => ["area", colour, `Peak ${text}`]) : []),
      byLoad && layout.tunnels.some((row) => !row[5]) && ["area", colours.last_mile, "No limit"],
      layout.missed && ["dashed", colours.point, "Nearest to paying, not built"],
      "depots" in address && layout.depots.length && ["round hollow", colours.depot, "Depot that would pay, by lorry"],
      faults.length && ["round hollow", colours.broken, "Broken constraint"],
    ],
  };
}

function spokeHeading(node) {
  const row = network.spokes.find(([spoke]) => spoke === node);
  if (!row) return pointHeading(node);
  const count = network.servedBy.filter((server) => server === node).length;
  return [element("h2", `Spoke ${nameOf(node)}`), list([
    ["Parcels handled", loadText(row.slice(1))],
    ["Points served", whole(count)],
    ["Of its own point", `${whole(plan.parcels[node - firstPoint])} a day`],
  ])];
}

function describePoint(node) {
  const point = node - firstPoint, server = network.servedBy[point], { speeds } = plan;
  if (server < 0) return [...spokeHeading(node), element("p", "Unserved: its parcels go all the way by road.")];
  const hub = view.hubOf[point], pipes = highlightWay(node);
  const pipeKm = pipes.reduce((sum, row) => sum + row[2], 0), mileKm = network.lastMileM[point] / 1000;
  const handling = plan.handling.hub + (pipes.length ? plan.handling.spoke : 0);
  const onward = handling + 60 * (pipeKm / speeds.pipeline + mileKm / speeds.surface);
  const ways = network.routes.filter((route) => route.at(-1) === hub).flatMap(([share, ...path]) => {
    const steps = path.slice(1).map((end, step) => [path[step], end]);
    const km = steps.reduce((sum, [a, b]) => sum + view.tunnelKm.get(`${a} ${b}`), 0);
    highlight(steps.map(([a, b]) => course(tunnelKind(a), a, b)));
    const part = share < 0.9995 ? `, ${Math.round(100 * share)}%` : "";
    const time = list([[`From ${nameOf(path[0])}${part}`, `${(onward + (60 * km) / speeds.tunnel).toFixed(1)} min`]]);
    return [time, element("p", `${km.toFixed(1)} km of tunnel: ${path.map(shortName).join(" → ")}`, "note")];
  });
  const byRoad = [...plan.parkParcels.keys()].filter((park) => !view.joined.has(park)).map((park) => [`From ${nameOf(park)}`, "by road"]);
  const piped = pipes.length ? `, ${pipeKm.toFixed(1)} km of pipeline to spoke ${nameOf(server)}` : "";
  const last = `From hub ${nameOf(hub)}${piped}, then ${mileKm.toFixed(1)} km by road. Times include ${Math.round(handling)} min of handling.`;
  const driven = [...view.joined].filter((park) => park < plan.parks).map((park) => (0.06 * map.distance(places[park], places[node])) / speeds.surface);
  const alone = `By road alone, measured straight: ${[...new Set([Math.min(...driven), Math.max(...driven)].map(whole))].join(" to ")} min.`;
  return [...spokeHeading(node), element("p", last), ...ways, list(byRoad), element("p", driven.length ? alone : "", "note")];
}

function describeHub(hub) {
  const row = network.hubs.find(([node]) => node === hub);
  if (!row) return [element("h2", `Hub candidate ${nameOf(hub)}`), element("p", "Not built in this alternative.")];
  const tunnels = network.tunnels.filter(([a, b]) => a === hub || b === hub);
  return [element("h2", `Hub ${nameOf(hub)}`), list([
    ...highlightArea(hub),
    ["To the surface", loadText(row.slice(1, 4))],
    ["Into pipelines", loadText(row.slice(4))],
    ...tunnels.map(([a, b, , ...load]) => [a < plan.parks ? `Access from ${shortName(a)}` : `Tunnel to ${shortName(a === hub ? b : a)}`, loadText(load)]),
  ]), element("p", "Peak is the load of the busiest day, with any growth, as a share of capacity.", "note")];
}
describe = (node) => (node < firstPoint ? describeHub : describePoint)(node);

// The file's own layout is the first in plan.layouts, and its place in the list is its `index`.
const titles = plan.layouts.map(({ number, headlines, hubs }, index) => {
  const name = number === null ? "This layout" : `${number}${index ? "" : " (this file)"}`;
  const amount = (row) => headlines[row].replace(/ \S+$/, "");
  const merit = plan.front.ofValue ? `net ${amount("Net value")}` : headlines["Door to door"];
  return `${name}: ${hubs.length ? `${amount("Cost to build")}, ${merit}` : "build nothing"}`;
});
const costs = plan.front.axes[0].values, byCost = [...costs.keys()].sort((a, b) => costs[a] - costs[b]);
const choose = (index) => go({ alternative: index > 0 && plan.layouts[index].number });
const drawFront = frontChart(titles, choose);
const depots = L.layerGroup().addTo(map);

function showLayout() {
  const index = Math.max(plan.layouts.findIndex(({ number }) => String(number) === address.alternative), 0);
  const layout = plan.layouts[index], faults = index ? [] : plan.broken;
  drawNetwork(layout, layoutLook(layout, faults));
  drawUnbuilt(layout.missed ?? {});
  groups.broken?.clearLayers();
  for (const [place, message] of faults)
    add("broken", L.circleMarker(place, { radius: 13, color: colours.broken, renderer: panes.network }), () => message);
  depots.clearLayers();
  for (const [node, gain] of "depots" in address ? layout.depots : [])
    add(depots, dot(node, 12, "", panes.network, { color: colours.depot, weight: 3, fill: false, className: "depot" }), () => `A depot at ${nameOf(node)}\nwould gain ${gain}`);
  showFigures(layout);
  drawFront(index);
  byId("gap").textContent = layout.gap;
  byId("alternative").value = index;
  byId("by-load").checked = "load" in address;
  byId("by-lorry").checked = "depots" in address;
  byId("by-lorry").parentNode.hidden = !layout.depots.length;
  byId("pick").hidden = !index;
  byId("command").textContent = `ulsgeo pick layout.gpkg --alternative ${layout.number} --out alternative-${layout.number}`;
  byId("copy").textContent = "Copy";
  for (const [id, step] of [["cheaper", -1], ["dearer", 1]]) {
    const next = byCost[byCost.indexOf(index) + step];
    byId(id).disabled = next === undefined;
    byId(id).onclick = () => choose(next);
  }
}

byId("alternative").append(...titles.map((text, index) => new Option(text, index)));
byId("alternative").onchange = ({ target }) => choose(Number(target.value));
byId("by-load").onchange = ({ target }) => go({ load: target.checked && 1 });
byId("by-lorry").onchange = ({ target }) => go({ depots: target.checked && 1 });
// Where a browser keeps the clipboard from a page, the command is still selected, for Ctrl-C.
byId("copy").onclick = ({ target }) => {
  getSelection().selectAllChildren(byId("command"));
  navigator.clipboard?.writeText(byId("command").textContent).then(() => (target.textContent = "Copied"), () => {});
};
byId("chooser").hidden = byId("chart").hidden = plan.layouts.length < 2;
byId("by-load").parentNode.hidden = false;
showHint("Line widths show parcels a day. Click a demand point, a spoke or a hub.");
follow(showLayout);
