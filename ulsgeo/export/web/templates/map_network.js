// Draws a network as map_layouts.py packs it: an alternative, or a stage.
// A link's row is [start, end, km, mean, peak, capacity, the words for its size].
const LINK_TITLES = { access: "Access tunnel", tunnel: "Tunnel", existing: "Existing tunnel", pipeline: "Pipeline" };
const tunnelKind = (start) => (start < plan.parks ? "access" : "tunnel");
const drawnKind = (row) => (row[6] === "existing" ? "existing" : tunnelKind(row[0]));
const unbuilt = L.layerGroup().addTo(map);
// The network on show, and its rows looked up by node.
let network, view;

function lookUps() {
  const pipeTo = new Map(network.pipelines.map((row) => [row[1], row]));
  const tunnelKm = new Map(network.tunnels.flatMap(([a, b, km]) => [[`${a} ${b}`, km], [`${b} ${a}`, km]]));
  // From a node up its pipelines. An edited layout's may run in a circle.
  function chain(node) {
    const nodes = [node];
    while (pipeTo.has(nodes.at(-1)) && nodes.length <= pipeTo.size) nodes.push(pipeTo.get(nodes.at(-1))[0]);
    return nodes;
  }
  const joined = new Set(network.tunnels.map(([start]) => start));
  return { pipeTo, tunnelKm, chain, joined, hubOf: network.servedBy.map((node) => chain(node).at(-1)) };
}

function course(kind, a, b) {
  const bends = plan.bends[`${kind} ${a} ${b}`] ?? [...(plan.bends[`${kind} ${b} ${a}`] ?? [])].reverse();
  return [places[a], ...bends, places[b]];
}

// Neighbouring hubs get different tints.
function tints() {
  const chosen = new Map();
  for (const [hub] of network.hubs) {
    const away = (other) => map.distance(places[hub], places[other]);
    const near = [...chosen.keys()].sort((a, b) => away(a) - away(b)).map((other) => chosen.get(other));
    const lastUse = (tint) => (near.includes(tint) ? near.indexOf(tint) : Infinity);
    chosen.set(hub, plan.areaColours.reduce((best, tint) => (lastUse(tint) > lastUse(best) ? tint : best)));
  }
  return chosen;
}

function drawSurface() {
  const tint = tints(), trips = [];
  // A few unserved points are an exception to notice; many are just the rest of the city.
  const fewUnserved = network.servedBy.filter((server) => server < 0).length < 0.2 * network.servedBy.length;
  network.servedBy.forEach((server, point) => {
    const node = firstPoint + point, served = server >= 0;
    if (plan.zones?.[point].length && served) {
      const style = { stroke: false, fillColor: tint.get(view.hubOf[point]), fillOpacity: groups.basemap ? 0.35 : 0.7 };
      add("service_areas", L.polygon(plan.zones[point], { ...style, renderer: panes.areas, interactive: false }));
    }
    if (served && server !== node) trips.push(course("last_mile", server, node));
    drawPoint(node, !served && fewUnserved ? 3 : 1.8, colours[served ? "point" : "unserved"], true);
  });
  add("last_mile", L.polyline(trips, { color: colours.last_mile, weight: 0.6, opacity: 0.8, renderer: panes.backdrop, interactive: false }));
}

function drawLinks(group, kindOf, [thinnest, thickest], look) {
  const most = Math.max(1, ...(look.scaleOf ?? network)[group].map((row) => row[3]));
  for (const row of network[group].filter(([start]) => start >= 0)) {
    const [a, b, km, mean, , , size] = row, kind = kindOf(row), weight = thinnest + ((thickest - thinnest) * mean) / most;
    const style = { color: look.colour(group, kind, row), weight, renderer: panes.network, className: kind };
    const tooltip = () => `${LINK_TITLES[kind]} ${shortName(a)}–${shortName(b)}\n${km.toFixed(1)} km${size && kind !== "existing" ? `, ${size}` : ""}\n${look.detail(group, kind, row)}`;
    add(group, L.polyline(course(kind === "existing" ? "tunnel" : kind, a, b), style), tooltip);
  }
}

function drawNodes(look) {
  for (const row of network.spokes) {
    const mark = dot(row[0], phone ? 3.5 : 4.5, look.colour("spokes", "spoke", row), panes.network, { className: "spoke" });
    add("spokes", mark, () => `Spoke ${nameOf(row[0])}\n${look.detail("spokes", "spoke", row)}`, row[0]);
  }
  for (const row of network.hubs) {
    const mark = marker(places[row[0]], "hub", look.colour("hubs", "hub", row));
    add("hubs", mark, () => `Hub ${nameOf(row[0])}\n${look.detail("hubs", "hub", row)}`, row[0]);
  }
  const built = new Set(network.hubs.map(([hub]) => hub));
  for (let site = plan.parks; site < firstPoint; site++)
    if (!built.has(site))
      add("hub_candidates", dot(site, 4, "#fff", panes.network, { color: colours.hub }), () => `Hub candidate ${nameOf(site)}`);
}

// `look` gives each part's `colour` and tooltip's `detail` from (group, kind, row), and the rows of the `key`.
function drawNetwork(shown, look) {
  network = shown;
  view = lookUps();
  for (const name of ["parks", "hubs", "spokes", "tunnels", "pipelines", "last_mile", "demand_points", "hub_candidates", "service_areas"])
    groups[name].clearLayers();
  drawSurface();
  drawLinks("pipelines", () => "pipeline", [1.4, phone ? 2.5 : 3.5], look);
  drawLinks("tunnels", drawnKind, [phone ? 2 : 2.5, phone ? 5 : 8], look);
  drawNodes(look);
  const serves = network.servedBy.some((server) => server >= 0);
  drawKey([
    ...drawParks((park) => view.joined.has(park)),
    ...look.key,
    serves && ["thin", colours.last_mile, "Last mile, by road"],
    serves && ["dot", colours.point, "Demand point"],
    network.servedBy.includes(-1) && ["dot", colours.unserved, "Demand point, unserved"],
  ]);
  const busiest = (rows) => [...rows].sort((a, b) => b[1] - a[1]).map(([node]) => node);
  nameSites({ hubs: busiest(network.hubs), spokes: busiest(network.spokes) });
  select(selected);
  byId("by-hub").checked = "areas" in address;
  if (isShown("service_areas") !== "areas" in address) {
    groups["areas" in address ? "density" : "service_areas"].remove();
    groups["areas" in address ? "service_areas" : "density"].addTo(map);
  }
}

// Draws, in outline, some parts that are not built.
function drawUnbuilt({ hubs = [], tunnels = [], pipelines = [] }) {
  const style = { color: "#374151", weight: 2, dashArray: "5 5", renderer: panes.network, interactive: false, className: "unbuilt" };
  const lines = [...tunnels.map(([a, b]) => course(tunnelKind(a), a, b)), ...pipelines.map(([a, b]) => course("pipeline", a, b))];
  unbuilt.clearLayers();
  if (lines.length) L.polyline(lines, style).addTo(unbuilt);
  for (const [hub] of hubs) dot(hub, 5, "#fff", panes.network, { ...style, dashArray: null }).addTo(unbuilt);
}

function highlight(points) {
  const style = { color: colours.highlight, weight: 12, opacity: 0.9, renderer: panes.glow, interactive: false, className: "way" };
  L.polyline(points, style).addTo(highlights);
}

// Highlights a served point's way from its hub, and returns that way's pipelines.
function highlightWay(node) {
  const server = network.servedBy[node - firstPoint];
  const pipes = view.chain(server).slice(0, -1).map((spoke) => view.pipeTo.get(spoke));
  highlight([course("last_mile", server, node), ...pipes.map(([a, b]) => course("pipeline", a, b))]);
  dot(node, 9, colours.highlight, panes.glow, { interactive: false }).addTo(highlights);
  return pipes;
}

// Highlights a hub's service area, and returns rows that count its points and spokes.
function highlightArea(hub) {
  const points = view.hubOf.flatMap((own, point) => (own === hub ? [point] : []));
  const look = { stroke: false, fillColor: colours.highlight, fillOpacity: 0.5, renderer: panes.glow, interactive: false, className: "service-area" };
  for (const point of points)
    (plan.zones ? L.polygon(plan.zones[point], look) : dot(firstPoint + point, 5, "", panes.glow, look)).addTo(highlights);
  const spokes = network.spokes.filter(([spoke]) => view.chain(spoke).at(-1) === hub);
  return [["Points served", whole(points.length)], ["Spokes", whole(spokes.length)]];
}

const pointHeading = (node) =>
  [element("h2", `Demand point ${nameOf(node)}`), element("p", `${whole(plan.parcels[node - firstPoint])} parcels a day.`)];

byId("by-hub").parentNode.hidden = !plan.zones;
byId("by-hub").onchange = ({ target }) => go({ areas: target.checked && 1 });
