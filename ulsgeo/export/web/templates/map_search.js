// Finding a site, a street or a district by its name, whatever the case and the accents.
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const MOST_FOUND = 8;
// A map of a plan replaces this. Each site is {name, id, kind, spots, card}.
let builtSites = () => [];
// And this, which returns what a card says of the traffic on the street of some name.
let trafficOn = () => [];

function nodeEntry(node, kind) {
  // Sites that share a name have their ids after it.
  const id = plan.ids[node], key = plain(names[node].replace(` (${id})`, ""));
  return { name: names[node], key, id: plain(id), kind, spots: [places[node]], card: () => cardOf(node) };
}

function placeEntry([name, spots, points], kind) {
  function card() {
    spots.forEach(highlightPlace);
    const about = points.length ? serviceOf(points) : [element("p", "It is outside the study area.")];
    return [element("h2", name), ...about, ...(kind === "street" ? trafficOn(name) : [])];
  }
  return { name, key: plain(name), kind, spots, card };
}

let fixedEntries;

// Returns all that can be found. Of those that match equally well, the earlier is listed first.
function entries() {
  fixedEntries ??= [
    ...range(0, plan.parks).map((node) => nodeEntry(node, "logistics park")),
    ...plan.districts.map((each) => placeEntry(each, "district")),
    ...plan.streets.map((each) => placeEntry(each, "street")),
    ...range(firstPoint, places.length).map((node) => nodeEntry(node, "demand point")),
    ...range(plan.parks, firstPoint).map((node) => nodeEntry(node, "hub candidate")),
  ];
  const built = builtSites(), ids = new Set(built.map(({ id }) => id));
  return [...built, ...fixedEntries.filter(({ id }) => !(id && ids.has(id)))];
}

function goTo({ spots, card }) {
  byId("found").replaceChildren();
  map.fitBounds(spots, { ...freeSpace(), maxZoom: Math.max(map.getZoom(), 13.5), animate: false });
  openCard(card, spots);
}

function findStreet(name) {
  const street = plan.streets.find(([own]) => own === name);
  if (street) goTo(placeEntry(street, "street"));
}

byId("search").oninput = ({ target }) => {
  const wanted = plain(target.value.trim()), words = wanted.split(/\s+/);
  const has = ({ key, id = "" }) => words.every((word) => `${key} (${id})`.includes(word));
  const rank = ({ key, id }) => (key === wanted || id === wanted ? 0 : key.startsWith(wanted) ? 1 : 2);
  const matches = wanted ? entries().filter(has).sort((a, b) => rank(a) - rank(b)) : [];
  const rows = matches.slice(0, MOST_FOUND).map((each) => button([each.name, element("span", `, ${each.kind}`, "note")], () => {
    byId("search").focus({ preventScroll: true });
    goTo(each);
  }, ""));
  if (matches.length > MOST_FOUND) rows.push(element("p", `And ${number(matches.length - MOST_FOUND)} more. Type more of the name.`, "note"));
  if (wanted && !matches.length) rows.push(element("p", "Nothing here has that name.", "note"));
  byId("found").replaceChildren(...rows);
};
byId("finder").onkeydown = (event) => {
  const stops = [byId("search"), ...byId("found").querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) stops[stops.indexOf(event.target) + step]?.focus();
  else if (event.key === "Enter" && event.target === stops[0]) stops[1]?.click();
  else if (event.key === "Escape") stops[0].focus(), byId("found").replaceChildren();
  else return;
  event.preventDefault();
};
addEventListener("click", ({ target }) => byId("finder").contains(target) || byId("found").replaceChildren());
