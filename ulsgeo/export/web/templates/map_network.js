// Draws a layout as map_network.py packs it. Its figures all come from export/parts.py.
const LINK_GROUPS = { access: "tunnels", tunnel: "tunnels", existing: "tunnels", pipeline: "pipelines", lorry: "lorry_legs" };
const SITE_KINDS = ["hub", "spoke", "depot"];
const unbuilt = L.layerGroup().addTo(map);
// The layout on show, with its tables as rows.
let network, lastView;

function rowsOf(columns) {
  const entries = Object.entries(columns);
  return (entries[0]?.[1] ?? []).map((_, row) => Object.fromEntries(entries.map(([name, values]) => [name, values[row]])));
}

function unpacked(packed) {
  const [sites, links, hubSides, points] = ["sites", "links", "hubSides", "points"].map((name) => rowsOf(packed[name]));
  const built = sites.filter(({ kind }) => kind !== "park");
  return { sites, built, links, hubSides, points, routes: packed.routes, siteAt: new Map(sites.map((site) => [site.node, site])) };
}

function course({ kind, start, end }) {
  const bendsOf = (a, b) => plan.bends[`${kind === "existing" ? "tunnel" : kind} ${a} ${b}`];
  return [places[start], ...(bendsOf(start, end) ?? [...(bendsOf(end, start) ?? [])].reverse()), places[end]];
}

const linkName = ({ start, end }) => `${names[start]}–${names[end]}`;
const sizeName = ({ kind, size, bores }) => (!size || kind === "existing" ? "" : bores > 1 ? `${size}, ${bores} bores` : size);
const capacityText = ({ capacity }) => (capacity == null ? "no limit" : number(capacity));
const loadText = ({ parcels }) => `${number(parcels)} parcels a day`;

// Returns the hub or depot at the head of a demand point's service, or else undefined.
function headOf(point) {
  const server = network.siteAt.get(point.server);
  return server?.kind === "spoke" ? server.hub : server?.node;
}

function drawServiceAreas() {
  const tints = new Map();
  for (const { node } of network.sites.filter(({ kind }) => kind === "hub" || kind === "depot")) {
    // Each takes the tint whose nearest use is farthest away, so that neighbours differ.
    const away = (tint) => Math.min(...[...tints].map(([other, own]) => (own === tint ? map.distance(places[node], places[other]) : Infinity)));
    tints.set(node, plan.areaColours.reduce((best, tint) => (away(tint) > away(best) ? tint : best)));
  }
  for (const [head, fillColor] of tints) {
    const zones = plan.zones.filter((rings, point) => rings.length && headOf(network.points[point]) === head);
    const style = { color: fillColor, weight: 1, stroke: !groups.basemap, fillOpacity: groups.basemap ? 0.5 : 1 };
    if (zones.length) add("service_areas", L.polygon(zones, still(panes.areas, style)));
  }
}

// Draws the demand points and their last miles, and returns their rows of the key.
function drawLastMile() {
  const unserved = network.points.filter(({ server }) => server < 0).length, trips = [];
  // A few unserved points are an exception to notice; many are just the rest of the city.
  const unservedRadius = unserved < 0.2 * network.points.length ? 3 : 1.8;
  network.points.forEach(({ server }, point) => {
    const node = firstPoint + point;
    if (server < 0) return drawPoint(node, unservedRadius, colours.unserved);
    drawPoint(node, 1.8, colours.point);
    if (server !== node) trips.push(course({ kind: "last_mile", start: server, end: node }));
  });
  add("last_mile", L.polyline(trips, still(panes.backdrop, { color: colours.last_mile, weight: 0.6, opacity: 0.8 })));
  return [
    trips.length && ["line", colours.last_mile, "Last mile, by van", 1],
    unserved < network.points.length && ["dot", colours.point, "Demand point"],
    unserved && ["dot", colours.unserved, "Demand point, by van from the parks"],
  ];
}

// Draws the links, wider for more parcels, and returns the key to the widths.
function drawLinks(colourOf) {
  const most = Math.max(1, ...network.links.map(({ parcels }) => parcels));
  const onlyLorries = network.links.every(({ kind }) => kind === "lorry");
  const widest = (onlyLorries ? 4 : 8) * (narrow.matches ? 0.6 : 1);
  const widthOf = (parcels) => 0.8 + widest * (parcels / most) ** 0.7;
  const hasManyLegs = network.links.filter(({ kind }) => kind === "lorry").length > plan.mostBoldLegs;
  const isFaint = ({ end }) => hasManyLegs && network.siteAt.get(end)?.kind === "depot";
  // The narrowest are drawn last, so that none is hidden where two share a street.
  for (const link of [...network.links].sort((a, b) => b.parcels - a.parcels)) {
    const { kind, start, end } = link, weight = widthOf(link.parcels);
    const dashes = kind === "lorry" ? { dashArray: "7 4", lineCap: "butt", opacity: isFaint(link) ? 0.25 : 0.7 } : {};
    const style = { color: colourOf(link), weight, renderer: panes.network, className: kind, ...dashes };
    const tooltip = () => `${plan.kinds[kind]} ${linkName(link)}\n${[loadText(link), sizeName(link)].filter(Boolean).join("; ")}`;
    add(LINK_GROUPS[kind], L.polyline(course(link), style), tooltip, () => linkCard(kind, start, end));
  }
  const samples = network.links.length ? [most / 10, most].map((parcels) => Number(parcels.toPrecision(2))) : [];
  return ["A line's width", ...samples.map((parcels) => ["line", colours.point, loadText({ parcels }), widthOf(parcels)])];
}

function drawSites(colourOf) {
  for (const site of network.built) {
    const { kind, node } = site, tooltip = () => `${plan.kinds[kind]} ${names[node]}\n${loadText(site)}`;
    add(`${kind}s`, marker(places[node], kind, colourOf(site)), tooltip, () => cardOf(node));
  }
  for (const node of range(plan.parks, firstPoint).filter((node) => !network.siteAt.has(node))) {
    const mark = L.circleMarker(places[node], { radius: 4, color: colours.hub, weight: 1.2, fillColor: "#fff", fillOpacity: 1, renderer: panes.network });
    add("hub_candidates", mark, () => `Hub candidate ${names[node]}`, () => cardOf(node));
  }
}

// Returns the sizes that a kind of link has, with their capacities, in words.
function sizesOf(kind) {
  const links = network.links.filter((link) => link.kind === kind && sizeName(link)).sort((a, b) => a.capacity - b.capacity);
  return [...new Set(links.map(sizeText))];
}

const sizeText = (link) => `${sizeName(link)}: ${link.capacity == null ? "no limit" : `up to ${number(link.capacity)} a day`}`;

// Returns the key's row for each kind of part that is built. With `colour`, only shapes tell them apart.
function kindRows(colour) {
  const has = (kind) => [...network.sites, ...network.links].some((part) => part.kind === kind);
  return [...SITE_KINDS, ...Object.keys(LINK_GROUPS)].filter(has).map((kind) => {
    const symbol = SITE_KINDS.includes(kind) ? kind : kind === "lorry" ? "dashed" : "line";
    const title = plan.kinds[kind] + (plan.alongStreets.includes(kind) ? ", under the streets" : "");
    return [symbol, colour ?? colours[kind], [title, ...sizesOf(kind).map((text) => element("small", text))]];
  });
}

// A look gives each part's colour, and the rows of the key that explain the colours.
const LOOKS = {
  plan: () => ({ colourOf: ({ kind }) => colours[kind], key: kindRows() }),
  areas: () => ({ ...LOOKS.plan(), key: [...kindRows(), ["area", plan.areaColours[0], "The area of one hub or depot"]] }),
  load: () => ({
    colourOf: ({ busiest_rate: rate }) => (rate == null ? colours.last_mile : plan.loadClasses.find(([top]) => rate <= top)[1]),
    key: [
      ...kindRows(colours.point),
      "Load ÷ capacity on the busiest day",
      ...plan.loadClasses.map(([, colour, text]) => ["area", colour, text]),
      network.links.some(({ capacity }) => capacity == null) && ["area", colours.last_mile, "no limit"],
    ],
  }),
  sizes() {
    const sized = Object.keys(LINK_GROUPS).flatMap((kind) => sizesOf(kind).map((text) => `${plan.kinds[kind]}, ${text}`));
    const colourAt = (place) => plan.sizeColours[place % plan.sizeColours.length];
    return {
      colourOf: (part) => (sizeName(part) ? colourAt(sized.indexOf(`${plan.kinds[part.kind]}, ${sizeText(part)}`)) : colours.point),
      key: [...kindRows(colours.point).filter(([symbol]) => symbol !== "line"), ...sized.map((text, place) => ["line", colourAt(place), text])],
    };
  },
};

// Returns the views that the layout on show has, by key.
function networkViews() {
  const views = {}, builds = network.built.length > 0;
  if (builds) views.load = "How full each part is";
  if (network.links.some((link) => sizeName(link) && sizeName(link) !== "standard")) views.sizes = "Sizes and bores";
  if (builds && plan.zones) views.areas = "The area that each hub or depot serves";
  return views;
}

// Draws `network` in a view. `moreKey` has rows of the key for whatever else the page draws.
function drawNetwork(view, moreKey = []) {
  const { colourOf, key } = (LOOKS[view] ?? LOOKS.plan)();
  for (const name of ["parks", "hubs", "spokes", "depots", "tunnels", "pipelines", "lorry_legs", "last_mile", "demand_points", "hub_candidates", "service_areas"])
    groups[name].clearLayers();
  // A view switches the shading only as it is chosen, so that a reader can then switch it back.
  if (view !== lastView)
    for (const [name, shown] of [["service_areas", view === "areas"], ["density", view !== "areas" && view !== "traffic"]])
      shown ? groups[name].addTo(map) : groups[name].remove();
  lastView = view;
  if (plan.zones) drawServiceAreas();
  const parks = drawParks(network.built.map(({ node }) => places[node]), (park) => network.siteAt.get(park).joined);
  drawSites(colourOf);
  // The links would hide the traffic, since many follow the same streets.
  if (view === "traffic") drawKey([...parks, ...key.filter(([symbol]) => SITE_KINDS.includes(symbol)), ...moreKey]);
  else drawKey([...parks, ...drawLastMile(), ...key, ...moreKey, ...drawLinks(colourOf)]);
  const busiest = [...network.sites].sort((a, b) => b.parcels - a.parcels);
  nameSites(SITE_KINDS.flatMap((own) => busiest.filter(({ kind }) => kind === own).map(({ node }) => siteAt(node, own))));
  listParts();
  drawCard();
}

// Draws some parts that are not built, in outline. Returns the key's row, with the given words.
function drawUnbuilt(parts, words) {
  const style = { color: "#374151", weight: 1.5, renderer: panes.network, interactive: false, className: "unbuilt" };
  const dug = parts.filter(({ kind }) => kind in LINK_GROUPS && kind !== "lorry"), sites = parts.filter(({ kind }) => SITE_KINDS.includes(kind));
  unbuilt.clearLayers();
  if (dug.length) L.polyline(dug.map(course), { ...style, dashArray: "2 5" }).addTo(unbuilt);
  for (const { node } of sites) L.circleMarker(places[node], { ...style, radius: 4, fillColor: "#fff", fillOpacity: 1 }).addTo(unbuilt);
  return dug.length + sites.length > 0 && ["spoke hollow", style.color, words];
}
