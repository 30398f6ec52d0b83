// Names on the map: as many as fit without touching, the most important first.
const namesPane = map.createPane("names");
namesPane.style.zIndex = 350;
namesPane.classList.add("leaflet-zoom-hide");
// Each is {place, name, kind}. A kind is a key of NAME_FONTS.
let namedSites = [];
const ruler = document.createElement("canvas").getContext("2d");
const NAME_FONTS = { park: "600 13px", hub: "600 13px", candidate: "12px", spoke: "11.5px", depot: "600 12px", town: "italic 13px", district: "italic 11.5px" };
const LONGEST_NAME = 40, NAME_HEIGHT = 15;
// With more sites than this in view, only parks and hubs are named, or names would hide the plan.
const MOST_NAMED = 45;
const groupOf = (kind) => (kind === "candidate" ? "hub_candidates" : `${kind}s`);
const isSmall = (kind) => kind === "spoke" || kind === "depot";

function placeNames() {
  namesPane.replaceChildren();
  if (!isShown("names")) return;
  const view = map.getBounds(), written = new Set();
  const sites = namedSites.filter(({ place, kind }) => (!groups[groupOf(kind)] || isShown(groupOf(kind))) && view.contains(place));
  const frame = map.getContainer().getBoundingClientRect();
  const boxOf = ({ left, top, right, bottom }) =>
    L.bounds([[left, top], [right, bottom]].map(([x, y]) => map.containerPointToLayerPoint([x - frame.x, y - frame.y])));
  const screen = boxOf(frame);
  // A name keeps further from other sites than from its own, or it would seem to be theirs.
  const taken = sites.map(({ place, kind }) => {
    const { x, y } = map.latLngToLayerPoint(place), [wide, high] = isSmall(kind) ? [7, 7] : [20, 10];
    return Object.assign(L.bounds([x - wide, y - high], [x + wide, y + high]), { place: String(place) });
  });
  const covers = [byId("key-box"), ...document.querySelectorAll(".leaflet-control")];
  taken.push(...covers.map((each) => boxOf(each.getBoundingClientRect())));

  // `corners` gives, for a text's width, where its top left may go. `clear` is its margin.
  function write(name, place, kind, corners, clear) {
    const letters = [...name], text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("").trim()}…` : name;
    const style = narrow.matches ? NAME_FONTS[kind].replace(/[\d.]+px/, "10.5px") : NAME_FONTS[kind];
    const font = (ruler.font = `${style} system-ui, "Segoe UI", sans-serif`);
    const width = ruler.measureText(text).width, at = map.latLngToLayerPoint(place);
    for (const corner of corners(width).map((offset) => at.add(offset))) {
      const box = L.bounds(corner, corner.add([width, NAME_HEIGHT]));
      const margin = L.bounds(box.min.subtract([clear, clear]), box.max.add([clear, clear]));
      if (!screen.contains(box) || taken.some((other) => other.place !== String(place) && other.overlaps(margin))) continue;
      const made = namesPane.appendChild(element("span", text, `name ${kind}-name`));
      made.style.font = font;
      L.DomUtil.setPosition(made, corner);
      taken.push(box);
      written.add(name);
      return;
    }
  }

  const beside = (gap) => (width) => [[gap, -8], [-gap - width, -8], [-width / 2, -gap - NAME_HEIGHT], [-width / 2, gap]];
  const isCrowded = sites.length > MOST_NAMED * Math.min(frame.width / 800, 1);
  for (const { place, name, kind } of sites)
    if (!isSmall(kind)) write(name, place, kind, beside(kind === "park" ? 20 : 12), 0);
    else if (!isCrowded) write(name, place, kind, beside(kind === "depot" ? 12 : 9), 2);
  for (const [name, [place], , rank] of plan.districts)
    if (view.contains(place) && !written.has(name))
      write(name, place, rank < 2 ? "town" : "district", (width) => [[-width / 2, -8]], rank < 2 ? 2 : 20);
}
map.on("moveend overlayadd overlayremove", placeNames);
byId("key").ontoggle = placeNames;

const siteAt = (node, kind) => ({ place: places[node], name: names[node], kind });

// Takes the sites to name after the parks, the most important first.
function nameSites(sites) {
  namedSites = [...range(0, plan.parks).map((park) => siteAt(park, "park")), ...sites];
  placeNames();
}
