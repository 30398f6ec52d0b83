// A layout and its alternatives. Each load is [mean, peak, capacity].
const loadText = ([mean, peak, capacity]) =>
  `${whole(mean)} a day` + (capacity ? `, peak ${Math.round((100 * peak) / capacity)}%` : "");
const loadsOf = (kind, row) =>
  ({ hub: [row.slice(1, 4), row.slice(4)], spoke: [row.slice(1)], access: [[row[3]]] })[kind] ?? [row.slice(3)];

function layoutLook(layout, faults) {
  const byLoad = byId("by-load").checked;
  const has = (kind) => layout.tunnels.some(([start]) => tunnelKind(start) === kind);
  return {
    colour(group, kind, row) {
      if (!byLoad) return colours[kind];
      if (kind === "access") return colours.last_mile;
      const rate = Math.max(...loadsOf(kind, row).map(([, peak, capacity]) => (capacity ? peak / capacity : 0)));
      return plan.loadClasses.find(([top]) => rate <= top)[1];
    },
    detail: (group, kind, row) => (kind === "hub" ? `${whole(row[1] + row[4])} parcels a day` : loadText(loadsOf(kind, row)[0])),
    key: [
      layout.hubs.length && ["hub", colours.hub, "Hub"],
      layout.spokes.length && ["round", colours.spoke, "Spoke"],
      has("access") && ["line", colours[byLoad ? "last_mile" : "access"], "Access tunnel"],
      !byLoad && has("tunnel") && ["line", colours.tunnel, "Tunnel"],
      !byLoad && layout.pipelines.length && ["line narrow", colours.pipeline, "Pipeline"],
      ...(byLoad ? plan.loadClasses.map(([, colour, text]) => ["line", colour, `Peak ${text}`]) : []),
      faults.length && ["round hollow", colours.broken, "Broken constraint"],
    ],
  };
}

function describePoint(node) {
  const point = node - firstPoint, server = network.servedBy[point], { speeds } = plan;
  if (server < 0) return [...pointHeading(node), element("p", "Unserved: its parcels go all the way by road.")];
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
  return [...pointHeading(node), element("p", last), ...ways, list(byRoad)];
}

function describeHub(hub) {
  const row = network.hubs.find(([node]) => node === hub);
  if (!row) return [element("h2", `Hub candidate ${nameOf(hub)}`), element("p", "Not built in this alternative.")];
  const tunnels = network.tunnels.filter(([a, b]) => a === hub || b === hub);
  return [element("h2", `Hub ${nameOf(hub)}`), list([
    ...highlightArea(hub),
    ["To the surface", loadText(row.slice(1, 4))],
    ["Into pipelines", loadText(row.slice(4))],
    ...tunnels.map(([a, b, , ...load]) =>
      a < plan.parks ? [`Access from ${shortName(a)}`, loadText([load[0]])] : [`Tunnel to ${shortName(a === hub ? b : a)}`, loadText(load)]),
  ]), element("p", "Peak is the highest scenario's load, as a share of capacity.", "note")];
}
describe = (node) => (node < firstPoint ? describeHub : describePoint)(node);

// The file's own layout is the first in plan.layouts, and its place in the list is its `index`.
const titles = plan.layouts.map(({ number, headlines, hubs }, index) => {
  const name = number === null ? "This layout" : `${number}${index ? "" : " (this file)"}`;
  const amount = (row) => headlines[row].replace(/ \S+$/, "");
  const merit = plan.front.ofValue ? `net ${amount("Net value")}` : headlines["Door to door"];
  return `${name}: ${hubs.length ? `${amount("Cost to build")}, ${merit}` : "build nothing"}`;
});
const costs = plan.front.axes[0].positions, byCost = [...costs.keys()].sort((a, b) => costs[a] - costs[b]);
const markChosen = drawFront(titles, showLayout);

function showLayout(index) {
  const layout = plan.layouts[index], faults = index ? [] : plan.broken;
  drawNetwork(layout, layoutLook(layout, faults));
  groups.broken?.clearLayers();
  for (const [place, message] of faults)
    add("broken", L.circleMarker(place, { radius: 13, color: colours.broken, renderer: panes.network }), () => message);
  showFigures(layout);
  markChosen(index);
  byId("gap").textContent = layout.gap;
  byId("alternative").value = index;
  for (const [id, step] of [["cheaper", -1], ["dearer", 1]]) {
    const next = byCost[byCost.indexOf(index) + step];
    byId(id).disabled = next === undefined;
    byId(id).onclick = () => showLayout(next);
  }
}

byId("alternative").append(...titles.map((text, index) => new Option(text, index)));
byId("alternative").onchange = byId("by-load").onchange = () => showLayout(Number(byId("alternative").value));
byId("chooser").hidden = plan.layouts.length < 2;
byId("by-load").parentNode.hidden = false;
showHint("Line widths show parcels a day. Click a demand point or a hub.");
showLayout(0);
