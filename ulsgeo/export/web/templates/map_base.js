// What every kind of map uses. Users' text only ever reaches the page as text nodes.
const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("plan").textContent);
const { colours, places, names, firstPoint } = plan;
const narrow = matchMedia("screen and (max-width: 700px)");
const isShown = (group) => group in groups && map.hasLayer(groups[group]);
const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }).replace("-", "−");
const percent = (share) => `${number(100 * share, 1)}%`;
const range = (start, end) => Array.from({ length: end - start }, (_, step) => start + step);

// `content` is text, an element, or a list of those.
function element(tag, content = [], className = "") {
  const made = document.createElement(tag);
  made.append(...[content].flat());
  if (className) made.className = className;
  return made;
}

const button = (content, onclick, className = "link") => Object.assign(element("button", content, className), { onclick });

// Returns a sentence's pieces, with what it has between backticks as code.
const prose = (text = "") => text.split(/`([^`]+)`/).map((part, place) => (place % 2 ? element("code", part) : part)).filter(Boolean);

// Each row is [term, value], or else false to leave it out.
const terms = (rows) => rows.filter(Boolean).map(([term, value]) => element("div", [element("dt", term), element("dd", value)]));
const figures = (rows) => element("dl", terms(rows));

// A symbol for the map or its key. map.css has the kinds; "hollow" shows the colour as a rim.
function shape(kind, colour, width) {
  const made = element("span", [], `shape ${kind}`);
  made.style.color = colour;
  if (width) made.style.setProperty("--width", `${width}px`);
  return made;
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

function followAddress(draw) {
  const read = () => {
    address = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    draw();
  };
  redraw = draw;
  addEventListener("popstate", read);
  read();
}

// Fills the list of views, given their names by key. Returns the chosen key, or else the first.
function chosenView(views) {
  const keys = Object.keys(views), list = byId("view");
  list.replaceChildren(...keys.map((key) => new Option(views[key], key)));
  list.onchange = () => go({ view: list.value });
  byId("views").hidden = keys.length < 2;
  return (list.value = keys.includes(address.view) ? address.view : keys[0]);
}

function renderer(name, level, isCanvas) {
  map.createPane(name).style.zIndex = level;
  return isCanvas ? L.canvas({ pane: name, tolerance: 6 }) : L.svg({ pane: name, padding: 0.5 });
}
// All lie below Leaflet's own overlay pane, where a user's layers go. Only the top canvas gets clicks.
const panes = {
  areas: renderer("areas", 300, true),
  water: renderer("water", 305, true),
  backdrop: renderer("backdrop", 310, true),
  glow: renderer("glow", 320, false),
  surface: renderer("surface", 330, true),
  network: renderer("network", 340, false),
};
const highlights = L.layerGroup().addTo(map);

function highlightLines(lines) {
  const style = { color: colours.highlight, weight: 14, opacity: 0.9, className: "way" };
  L.polyline(lines, { ...style, renderer: panes.glow, interactive: false }).addTo(highlights);
}

function highlightPlace(place) {
  L.circleMarker(place, { radius: 15, color: colours.highlight, fillOpacity: 0.5, renderer: panes.glow, interactive: false }).addTo(highlights);
}

// A card is a function that returns its content and highlights its subject, so it can be redrawn.
let card = null, opener = null;

function drawCard() {
  highlights.clearLayers();
  const content = card?.();
  byId("card").hidden = !content;
  byId("details").replaceChildren(...(content ?? []).filter(Boolean));
}

// Opens a card, and brings its `spots` into view. The keyboard moves to it, and back on closing.
function openCard(chosen, spots) {
  if (!byId("card").contains(document.activeElement)) opener = document.activeElement;
  card = chosen;
  drawCard();
  byId("card").focus({ preventScroll: true });
  byId("card").scrollTop = 0;
  if (narrow.matches) map.getContainer().scrollIntoView();
  const free = freeSpace(), bounds = L.latLngBounds(spots);
  if (spots.length > 1 && !map.getBounds().contains(bounds)) map.fitBounds(bounds, { ...free, animate: false });
  else map.panInside(bounds.getCenter(), { ...free, animate: false });
}

function closeCard() {
  const hadFocus = byId("card").contains(document.activeElement);
  card = null;
  drawCard();
  if (hadFocus) opener?.focus();
}

// Adds a layer to a group. `tooltip` returns its text, and a click opens `ownCard`.
function add(group, layer, tooltip, ownCard) {
  if (tooltip) layer.bindTooltip(() => element("div", tooltip()), { sticky: true });
  if (ownCard) layer.on("click", ({ latlng }) => openCard(ownCard, [latlng]));
  // The keyboard and screen readers reach every part by the lists and the search.
  layer.on("add", () => Object.assign(layer.getElement?.() ?? {}, { tabIndex: -1, ariaHidden: "true" }));
  layer.options.bubblingMouseEvents = !ownCard;
  return layer.addTo(groups[group] ?? group);
}

function marker(place, kind, colour, shift = [0, 0]) {
  const [name] = kind.split(" "), size = (name === "spoke" ? 14 : 20) + (narrow.matches ? 8 : 0);  // A finger needs more room.
  const iconAnchor = shift.map((pixels) => size / 2 - pixels);
  const icon = L.divIcon({ html: shape(kind, colour), className: `site ${name}-marker`, iconSize: [size, size], iconAnchor });
  return L.marker(place, { icon, keyboard: false, zIndexOffset: name === "spoke" ? 0 : 1000 });
}

function drawPoint(node, radius, colour) {
  const style = { radius: plan.parcels.length > 3000 ? 0.6 * radius : radius, fillColor: colour, fillOpacity: 1, stroke: false };
  const tooltip = () => `${names[node]}\n${number(plan.parcels[node - firstPoint])} parcels a day`;
  add("demand_points", L.circleMarker(places[node], { ...style, renderer: panes.surface }), tooltip, () => cardOf(node));
}

// Draws the parks clear of the other sites' places, and returns their rows of the key.
function drawParks(otherPlaces, isJoined = () => true) {
  const parks = range(0, plan.parks), taken = new Set(otherPlaces.map(String));
  for (const park of parks) {
    // A hub or a depot may stand at the park itself, and both must be seen.
    const shift = taken.has(String(places[park])) ? [-11, -11] : [0, 0];
    const mark = marker(places[park], isJoined(park) ? "park" : "park hollow", colours.park, shift);
    add("parks", mark, () => `Logistics park ${names[park]}`, () => cardOf(park));
  }
  const name = "Logistics park" + (!plan.assumed.includes(true) ? "" : plan.assumed.includes(false) ? " (some assumed)" : " (assumed)");
  return [
    parks.some(isJoined) && ["park", colours.park, name],
    !parks.every(isJoined) && ["park hollow", colours.park, `${name}, not joined`],
  ];
}

// Returns the start of a node's card: its heading, and what the problem says of it.
function introduce(node, kind = node < plan.parks ? "Logistics park" : node < firstPoint ? "Hub candidate" : "Demand point") {
  highlightPlace(places[node]);
  const id = names[node].endsWith(`(${plan.ids[node]})`) || names[node] === plan.ids[node] ? "" : ` (${plan.ids[node]})`;
  return [
    element("h2", `${kind} ${names[node]}${id}`),
    plan.assumed[node] && element("p", "It is assumed: its place or its share of the parcels is not known."),
    plan.carriers[node] && figures([["Carrier", plan.carriers[node]]]),
  ];
}

// A map of a plan replaces these: the card of a node, and what serves some demand points.
let cardOf = (node) => {
  const parcels = plan.parkParcels?.[node] ?? plan.parcels[node - firstPoint];
  return [...introduce(node), figures([parcels !== undefined && ["Parcels a day", number(parcels)]])];
};
let serviceOf = () => [];
const openNode = (node) => openCard(() => cardOf(node), [places[node]]);

function showWords({ tone, headline, built, totals = {} }) {
  byId("verdict").replaceChildren(...prose(headline));
  byId("verdict").className = `verdict ${tone}`;
  byId("built").replaceChildren(...prose(built));
  byId("totals").replaceChildren(...terms(Object.entries(totals)));
}

// On a phone and on paper, the card and the key are not over the map.
const isOverlaid = () => !narrow.matches && !document.body.classList.contains("printed");

// Returns Leaflet's options that keep clear of the card and the key, if there is room to.
function freeSpace() {
  const widths = ["card", "key-box"].map((id) => (isOverlaid() ? byId(id).offsetWidth : 0));
  const [left, right] = widths[0] + widths[1] < map.getSize().x - 200 ? widths : [0, 0];
  return { paddingTopLeft: [left + 30, 24], paddingBottomRight: [Math.max(right + 20, 64), 24], maxZoom: 16 };
}

function showWhole() {
  map.invalidateSize({ animate: false }).fitBounds(plan.extent, { ...freeSpace(), animate: false });
}

function wholeViewControl() {
  const made = Object.assign(button([], showWhole, ""), { id: "whole-view", title: "Show the whole city", ariaLabel: "Show the whole city" });
  made.innerHTML = '<svg viewBox="0 0 20 20" fill="none" stroke="#000" stroke-width="2"><path d="M2 7V2h5M13 2h5v5M18 13v5h-5M7 18H2v-5"/></svg>';
  const bar = element("div", made, "leaflet-bar");
  L.DomEvent.disableClickPropagation(bar);
  return Object.assign(L.control({ position: "topright" }), { onAdd: () => bar });
}

// Leaflet draws for the size that it knows of, so the map takes the paper's before it is printed.
let beforePrinting;
addEventListener("beforeprint", () => {
  // A very long list is printed only if the reader has opened it.
  const closed = [...document.querySelectorAll("details:not([open])")].filter((each) => each.querySelectorAll("tr").length < 100);
  beforePrinting = { centre: map.getCenter(), zoom: map.getZoom(), closed };
  for (const each of beforePrinting.closed) each.open = true;
  document.body.classList.add("printed");
  showWhole();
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
  for (const each of beforePrinting.closed) each.open = false;
  map.invalidateSize({ animate: false }).setView(beforePrinting.centre, beforePrinting.zoom, { animate: false });
});

document.documentElement.lang = "en";
// Folium's own viewport forbids a reader to enlarge the text.
for (const meta of document.querySelectorAll("meta[name=viewport]")) meta.content = "width=device-width, initial-scale=1";
Object.assign(map.getContainer(), { role: "region", ariaLabel: "Map" });
byId("title").textContent = plan.title;
byId("warnings").replaceChildren(...(plan.warnings ?? []).map((text) => element("p", prose(text))));
byId("notes").replaceChildren(...prose(plan.leftOut.join(" ")));
byId("credit").append(map.attributionControl.getContainer());  // Under the map, where it covers nothing.
byId("key").open = innerWidth > 1000;
byId("close").onclick = closeCard;
addEventListener("keydown", ({ key }) => key === "Escape" && closeCard());
map.addControl(wholeViewControl()).on("click", closeCard);
narrow.onchange = () => document.body.classList.contains("printed") || showWhole();
showWhole();
