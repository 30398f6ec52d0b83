// What every kind of map uses. Users' text only ever reaches the page as textContent.
const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("plan").textContent);
const { colours, places, firstPoint } = plan;
const phone = matchMedia("(max-width: 700px)").matches;
const manyPoints = plan.parcels.length > 3000;
const whole = (value) => Math.round(value).toLocaleString("en");
const shortName = (node) => plan.names[node] || plan.ids[node];
const nameOf = (node) => (plan.names[node] ? `${plan.names[node]} (${plan.ids[node]})` : plan.ids[node]);
const isShown = (group) => group in groups && map.hasLayer(groups[group]);

function element(tag, text, className) {
  const made = document.createElement(tag);
  made.textContent = text ?? "";
  if (className) made.className = className;
  return made;
}

function list(rows, into = element("dl")) {
  into.replaceChildren(...rows.flatMap(([term, value]) => [element("dt", term), element("dd", value)]));
  return into;
}

// A symbol for the map or its key. map.css has the kinds; "hollow" shows the colour as a rim.
function shape(kind, colour) {
  const made = element("span", "", `shape ${kind}`);
  made.style.color = colour;
  return made;
}

function renderer(name, level, canvas) {
  map.createPane(name).style.zIndex = level;
  return canvas ? L.canvas({ pane: name, tolerance: 6 }) : L.svg({ pane: name, padding: 0.5 });
}
// All lie below Leaflet's own overlay pane, where a user's layers go.
const panes = {
  areas: renderer("areas", 300, true),
  water: renderer("water", 305, true),
  backdrop: renderer("backdrop", 310, true),
  glow: renderer("glow", 320, manyPoints),
  surface: renderer("surface", 330, manyPoints),
  network: renderer("network", 340, false),
};

const highlights = L.layerGroup().addTo(map);
let selected = null;
// Each kind of map sets this, to return the paragraphs on a clicked node and highlight its links.
let describe = null;

function select(node) {
  selected = node;
  highlights.clearLayers();
  byId("selection").hidden = node === null;
  if (node === null) return;
  byId("details").replaceChildren(...describe(node));
  byId("panel").scrollTop = 0;
}

function add(group, layer, tooltip, node) {
  if (tooltip) layer.bindTooltip(() => element("div", tooltip()), { sticky: true });
  if (node !== undefined) layer.on("click", () => select(node));
  return layer.addTo(groups[group]);
}

function marker(node, kind, colour) {
  const icon = L.divIcon({ html: shape(kind, colour), className: `site ${kind.split(" ")[0]}-marker`, iconSize: [22, 22] });
  return L.marker(places[node], { icon, zIndexOffset: node < plan.parks ? 1000 : 0 });
}

function dot(node, radius, colour, pane, options) {
  const style = { radius, fillColor: colour, fillOpacity: 1, color: "#fff", weight: radius > 3 ? 1.2 : 0 };
  return L.circleMarker(places[node], { ...style, renderer: pane, bubblingMouseEvents: false, ...options });
}

function drawPoint(node, radius, colour, clickable) {
  // A clear rim makes a small dot easier to hit.
  const look = { className: "demand-point", weight: manyPoints ? 0 : 8, opacity: 0 };
  const mark = dot(node, manyPoints ? 0.6 * radius : radius, colour, panes.surface, look);
  const tooltip = () => `${nameOf(node)}\n${whole(plan.parcels[node - firstPoint])} parcels a day`;
  add("demand_points", mark, tooltip, clickable ? node : undefined);
}

// Draws the parks, and returns their rows of the key.
function drawParks(isJoined) {
  const parks = [...plan.parkParcels.keys()];
  for (const park of parks) {
    const lines = [`Logistics park ${nameOf(park)}`, `${whole(plan.parkParcels[park])} parcels a day`];
    if (plan.assumed[park]) lines.push("Assumed: not a real site");
    if (!isJoined(park)) lines.push("Not joined: its parcels go by road");
    add("parks", marker(park, isJoined(park) ? "park" : "park hollow", colours.park), () => lines.join("\n"));
  }
  const name = plan.assumed.includes(true) ? "Logistics park (assumed)" : "Logistics park";
  return [
    parks.some(isJoined) && ["park", colours.park, name],
    !parks.every(isJoined) && ["park hollow", colours.park, `${name}, not joined`],
  ];
}

function showFigures({ verdict, headlines }) {
  byId("verdict").textContent = verdict.headline;
  byId("verdict").className = verdict.tone;
  byId("cautions").textContent = verdict.cautions ?? plan.cautions;
  byId("reasons").replaceChildren(...(verdict.reasons ?? plan.advice).map((text) => element("p", text)));
  list(Object.entries(headlines), byId("headlines"));
}

function showHint(text) {
  byId("notes").textContent = [text, ...plan.thinned].join(" ");
}

byId("title").textContent = plan.title;
byId("overview").open = !phone || "stages" in plan;
byId("key").open = innerWidth > 1000;
byId("close").onclick = () => select(null);
map.on("click", () => select(null));
map.fitBounds(places, {
  paddingTopLeft: [phone ? 16 : byId("panel").offsetWidth + 50, 30],
  paddingBottomRight: phone ? [16, byId("panel").offsetHeight + 30] : [byId("key").open ? 230 : 50, 30],
  maxZoom: 16,
});
