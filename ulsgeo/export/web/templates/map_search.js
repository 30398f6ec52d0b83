// Finding a district or a site by its name, whatever the case and the accents.
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const MOST_FOUND = 6;
let findable;

function goTo({ place, node }) {
  byId("found").replaceChildren();
  map.setView(place, Math.max(map.getZoom(), 14), { animate: false });
  // A district is described by the demand point nearest to its name.
  const away = places.map((each, other) => (other < firstPoint ? Infinity : map.distance(each, place)));
  node ??= away.reduce((best, metres, other) => (metres < away[best] ? other : best), 0);
  select(describe && node >= plan.parks ? node : null, true);
  L.circleMarker(place, { radius: 16, color: colours.highlight, fill: false, renderer: panes.glow, interactive: false }).addTo(highlights);
}

byId("search").oninput = ({ target }) => {
  const kindOf = (node) => (node < plan.parks ? "logistics park" : node < firstPoint ? "site for a hub" : "demand point");
  findable ??= [
    ...plan.districts.map(([place, name]) => ({ place, name, kind: "district" })),
    ...places.map((place, node) => ({ place, node, name: nameOf(node), kind: kindOf(node) })),
  ].map((each) => ({ ...each, key: plain(each.name) }));
  const wanted = plain(target.value.trim());
  const matches = wanted ? findable.filter(({ key }) => key.includes(wanted)) : [];
  const rank = ({ key }) => (key === wanted || key.endsWith(`(${wanted})`) ? 0 : key.startsWith(wanted) ? 1 : 2);
  const buttons = matches.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_FOUND)
    .map((each) => Object.assign(element("button", `${each.name}, ${each.kind}`), { onclick: () => goTo(each) }));
  byId("found").replaceChildren(...(wanted && !buttons.length ? [element("p", "Nothing here has that name.", "note")] : buttons));
};
byId("search").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  byId("found").querySelector("button")?.click();
};
