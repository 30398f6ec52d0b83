// A problem before any search: its demand, its hub candidates and its parks.
const candidates = range(plan.parks, firstPoint);
for (const node of range(firstPoint, places.length)) drawPoint(node, 1.8, colours.point);
for (const site of candidates) {
  const required = plan.required.includes(site);
  const tooltip = () => `${required ? "Required hub" : "Hub candidate"} ${names[site]}`;
  add("hub_candidates", marker(places[site], required ? "candidate" : "candidate hollow", colours.hub), tooltip, () => cardOf(site));
}
drawKey([
  ...drawParks(places.slice(plan.parks, firstPoint)),
  plan.required.length && ["candidate", colours.hub, "Required hub"],
  plan.required.length < candidates.length && ["candidate hollow", colours.hub, "Hub candidate"],
  ["dot", colours.point, "Demand point"],
]);
serviceOf = (points) => [figures(points.map((point) => {
  const node = firstPoint + point;
  return [["Demand point ", button(names[node], () => openNode(node))], `${number(plan.parcels[point])} parcels a day`];
}))];
showWords(plan);
nameSites(candidates.map((node) => siteAt(node, "candidate")));
