// Names on the map: as many as fit without touching, the most important first.
const namesPane = map.createPane("names");
namesPane.style.zIndex = 350;
namesPane.classList.add("leaflet-zoom-hide");
// Each is {node, group, kind}. A kind is a class in map.css.
let namedSites = [];
const ruler = document.createElement("canvas").getContext("2d");
const NAME_FONTS = { park: "600 13px", hub: "600 13px", candidate: "12px", spoke: "11.5px", town: "italic 13px", district: "italic 11.5px" };
const LONGEST_NAME = 40, NAME_HEIGHT = 15;

function placeNames() {
  namesPane.replaceChildren();
  if (!isShown("names")) return;
  const view = map.getBounds(), written = new Set();
  const sites = namedSites.filter(({ node, group }) => (!groups[group] || isShown(group)) && view.contains(places[node]));
  const boxOf = ({ left, top, right, bottom }) =>
    L.bounds(map.containerPointToLayerPoint([left, top]), map.containerPointToLayerPoint([right, bottom]));
  const screen = boxOf({ left: 0, top: 0, right: map.getSize().x, bottom: map.getSize().y });
  // A name keeps further from other hubs than from its own, or it would seem to be theirs.
  const taken = sites.map(({ node, kind }) => {
    const { x, y } = map.latLngToLayerPoint(places[node]), [wide, high] = kind === "spoke" ? [4, 4] : [20, 10];
    return Object.assign(L.bounds([x - wide, y - high], [x + wide, y + high]), { place: places[node] });
  });
  if (isOverlaid()) taken.push(...["panel", "key"].map((id) => boxOf(byId(id).getBoundingClientRect())));

  // `corners` gives, for a text's width, where its top left may go. `clear` is its margin.
  function write(name, place, kind, corners, clear) {
    const letters = [...name], text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("").trim()}…` : name;
    const font = (ruler.font = `${NAME_FONTS[kind]} system-ui, "Segoe UI", sans-serif`);
    const width = ruler.measureText(text).width, at = map.latLngToLayerPoint(place);
    for (const corner of corners(width).map((offset) => at.add(offset))) {
      const box = L.bounds(corner, corner.add([width, NAME_HEIGHT]));
      const margin = L.bounds(box.min.subtract([clear, clear]), box.max.add([clear, clear]));
      if (!screen.contains(box) || taken.some((other) => other.place !== place && other.overlaps(margin))) continue;
      const made = namesPane.appendChild(element("span", text, `name ${kind}-name`));
      made.style.font = font;
      L.DomUtil.setPosition(made, corner);
      taken.push(box);
      written.add(name);
      return;
    }
  }

  const beside = (gap) => (width) => [[gap, -8], [-gap - width, -8], [-width / 2, -gap - NAME_HEIGHT], [-width / 2, gap]];
  for (const { node, kind } of sites) {
    // A spoke's bare id tells a reader nothing, and a crowd of names hides the network.
    if (kind !== "spoke") write(shortName(node), places[node], kind, beside(12), 0);
    else if (plan.names[node] && sites.length < 60) write(plan.names[node], places[node], kind, beside(8), 2);
  }
  for (const [place, name, rank] of plan.districts)
    if (view.contains(place) && !written.has(name))
      write(name, place, rank < 2 ? "town" : "district", (width) => [[-width / 2, -8]], rank < 2 ? 2 : 20);
}
map.on("moveend overlayadd overlayremove", placeNames);
byId("key").ontoggle = placeNames;

// Takes the nodes to name, by group, after the parks.
function nameSites(nodesByGroup) {
  const kinds = { parks: "park", hubs: "hub", hub_candidates: "candidate", spokes: "spoke" };
  namedSites = Object.entries({ parks: [...plan.parkParcels.keys()], ...nodesByGroup })
    .flatMap(([group, nodes]) => nodes.map((node) => ({ node, group, kind: kinds[group] })));
  placeNames();
}
