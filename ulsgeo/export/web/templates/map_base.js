// What every kind of map uses. Users' text only ever reaches the page as textContent.
const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("plan").textContent);
const { colours, places, firstPoint } = plan;
const narrow = matchMedia("screen and (max-width: 700px)"), phone = narrow.matches;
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

// A sentence, with what it has between backticks as code.
function prose(text, into = element("p")) {
  into.replaceChildren(...(text ?? "").split(/`([^`]+)`/).map((part, place) => (place % 2 ? element("code", part) : part)).filter(Boolean));
  return into;
}

// What is on show stands in the address, so that Back, reload and a shared link all bring it back.
let address = {}, redraw;

function go(changes) {
  const query = new URLSearchParams(Object.entries({ ...address, ...changes }).filter(([, value]) => value !== false));
  address = Object.fromEntries(query);
  // A notebook's frame has no address of its own to change.
  if (location.protocol !== "about:") history.pushState(null, "", `#${query}`);
  redraw();
}

function follow(draw) {
  const read = () => {
    address = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    draw();
  };
  redraw = draw;
  addEventListener("popstate", read);
  read();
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

let opener = null;

// With `focus`, the keyboard moves to the description, and goes back when that is closed.
function select(node, focus = false) {
  const closing = node === null && byId("selection").contains(document.activeElement);
  selected = node;
  highlights.clearLayers();
  byId("selection").hidden = node === null;
  if (closing) opener?.focus();
  if (node === null) return;
  byId("details").replaceChildren(...describe(node));
  if (!focus) return;
  opener = document.activeElement === document.body ? byId("search") : document.activeElement;
  byId("selection").focus({ preventScroll: true });
  byId("panel").scrollTop = 0;
}

function add(group, layer, tooltip, node) {
  if (tooltip) layer.bindTooltip(() => element("div", tooltip()), { sticky: true });
  if (node !== undefined) layer.on("click", () => select(node, true));
  // Only a hub that opens is a stop for the keyboard, which finds all else by the search.
  layer.on("add", () => {
    const drawn = layer.getElement?.();
    drawn?.setAttribute("tabindex", -1);
    if (!(layer instanceof L.Marker)) return;
    drawn.setAttribute("aria-label", tooltip());
    drawn.setAttribute("role", node === undefined ? "img" : "button");
    if (node === undefined) return;
    drawn.tabIndex = 0;
    drawn.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      select(node, true);
    };
  });
  return layer.addTo(groups[group] ?? group);
}

function marker(place, kind, colour) {
  const icon = L.divIcon({ html: shape(kind, colour), className: `site ${kind.split(" ")[0]}-marker`, iconSize: [22, 22] });
  return L.marker(place, { icon, keyboard: false, zIndexOffset: kind.startsWith("park") ? 1000 : 0 });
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
    add("parks", marker(places[park], isJoined(park) ? "park" : "park hollow", colours.park), () => lines.join("\n"));
  }
  const name = plan.assumed.includes(true) ? "Logistics park (assumed)" : "Logistics park";
  return [
    parks.some(isJoined) && ["park", colours.park, name],
    !parks.every(isJoined) && ["park hollow", colours.park, `${name}, not joined`],
  ];
}

function showFigures({ verdict, headlines = {} }) {
  byId("verdict").textContent = verdict.headline;
  byId("verdict").className = `verdict ${verdict.tone}`;
  prose(verdict.built, byId("built"));
  prose(verdict.cautions ?? plan.cautions, byId("cautions"));
  byId("reasons").replaceChildren(...(verdict.reasons ?? plan.advice ?? []).map((text) => prose(text)));
  list(Object.entries(headlines), byId("headlines"));
}

function showHint(text) {
  prose([text, ...plan.thinned].join(" "), byId("notes"));
}

// On a phone and on paper, the panel and the key stand below the map and not over it.
const isOverlaid = () => !narrow.matches && !document.body.classList.contains("printed");

function fit() {
  const [left, right] = isOverlaid() ? [byId("panel").offsetWidth + 50, byId("key").open ? 230 : 50] : [24, 24];
  map.invalidateSize({ animate: false });
  map.fitBounds(plan.extent, { paddingTopLeft: [left, 24], paddingBottomRight: [right, 40], maxZoom: 16, animate: false });
}

// Leaflet draws for the size that it knows of, so the map takes the paper's before it is printed.
let beforePrinting;
addEventListener("beforeprint", () => {
  beforePrinting = { centre: map.getCenter(), zoom: map.getZoom(), open: ["key", "about"].map((id) => [id, byId(id).open]) };
  byId("key").open = byId("about").open = true;
  document.body.classList.add("printed");
  fit();
  placeNames();
  // Chromium prints a canvas's strokes, and its clearing as white, which would hide those below.
  for (const canvas of document.querySelectorAll("canvas")) {
    const pen = canvas.getContext("2d"), pixels = pen.getImageData(0, 0, canvas.width, canvas.height);
    pen.reset();
    pen.putImageData(pixels, 0, 0);
  }
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printed");
  for (const [id, open] of beforePrinting.open) byId(id).open = open;
  map.invalidateSize({ animate: false }).setView(beforePrinting.centre, beforePrinting.zoom, { animate: false });
});

document.documentElement.lang = "en";
// Folium's own forbids a reader to enlarge the text.
for (const meta of document.querySelectorAll("meta[name=viewport]")) meta.content = "width=device-width, initial-scale=1";
Object.assign(map.getContainer(), { role: "region", ariaLabel: "Map" });
byId("title").textContent = plan.title;
byId("warnings").replaceChildren(...plan.warnings.map((text) => prose(`Check the inputs. ${text}`)));
byId("key").open = innerWidth > 1000;
byId("close").onclick = () => select(null);
addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
map.on("click", () => select(null));
narrow.onchange = () => isOverlaid() === !narrow.matches && fit();
fit();
