// A problem before any search: its demand, its hub candidates and its parks.
const candidates = [...places.keys()].slice(plan.parks, firstPoint);
for (let node = firstPoint; node < places.length; node++) drawPoint(node, 1.8, colours.point, false);
for (const site of candidates) {
  const required = plan.required.includes(site);
  const tooltip = () => `Hub candidate ${nameOf(site)}${required ? "\nRequired" : ""}`;
  add("hub_candidates", marker(places[site], required ? "candidate" : "candidate hollow", colours.hub), tooltip);
}
drawKey([
  ...drawParks(() => true),
  plan.required.length && ["candidate", colours.hub, "Required hub"],
  plan.required.length < candidates.length && ["candidate hollow", colours.hub, "Hub candidate"],
  ["dot", colours.point, "Demand point"],
]);
showFigures(plan);
showHint("Freight enters at the parks. A search chooses which candidates become hubs.");
nameSites({ hub_candidates: candidates });
