// The cards and the lists of the layout on show.
const money = (amount) => `${number(amount)} ${plan.currency}`;
const siteButton = (node) => button(names[node], () => openNode(node));
const siteTitle = ({ kind, node }) => [`${plan.kinds[kind]} `, siteButton(node)];
const openLink = (link) => openCard(() => linkCard(link.kind, link.start, link.end), course(link));
const linksAt = (node) => network.links.filter(({ start, end }) => start === node || end === node);
// The stages' page replaces this, to add to a card what happens there in other stages.
let inOtherStages = () => [];

// Returns a row of a card, unless the part lacks that figure.
const row = (term, value, written = number) => value != null && [term, written(value)];
const tenths = (value) => number(value, 1);

function loadRows(part) {
  return [
    row("Parcels a day", part.parcels),
    part.kind !== "lorry" && ["Capacity", capacityText(part)],
    row("Load ÷ capacity", part.load_rate, percent),
    part.busiest_rate !== part.load_rate && row("On the busiest day", part.busiest_rate, percent),
    row("Hours for a day's load", part.hours, tenths),
  ];
}

function vehicleRows(part) {
  const written = (loads, trips) => (trips == null ? tenths(loads) : `${tenths(loads)}, in ${number(trips)} ${trips === 1 ? "trip" : "trips"}`);
  return [
    part.van_trips > 0 && ["Van loads a day", written(part.van_loads, part.van_trips)],
    (part.lorry_trips > 0 || part.kind === "lorry") && ["Lorry loads a day", written(part.lorry_loads, part.lorry_trips)],
  ];
}

const buildingRows = (part) =>
  [row("Cost to build", part.capital_cost, money), row("Net value", part.net_value, money), row("Built in stage", part.stage)];

function linkCard(kind, start, end) {
  const link = network.links.find((each) => each.kind === kind && each.start === start && each.end === end);
  if (!link) return null;
  highlightLines(course(link));
  return [element("h2", `${plan.kinds[kind]} ${linkName(link)}`), figures([
    ["From", siteButton(start)],
    ["To", siteButton(end)],
    ["Length", `${number(link.length_km, 2)} km`],
    sizeName(link) && ["Size", sizeName(link)],
    ...loadRows(link), ...vehicleRows(link), ...buildingRows(link),
  ])];
}

function linksOf(node) {
  const rows = linksAt(node).map((link) => {
    const words = `${plan.kinds[link.kind]} ${link.start === node ? `to ${names[link.end]}` : `from ${names[link.start]}`}`;
    return [button(words, () => openLink(link)), number(link.parcels)];
  });
  return rows.length ? [element("h2", "Its links, in parcels a day"), figures(rows)] : [];
}

function parkCard(park) {
  highlightLines(linksAt(park.node).map(course));
  return [
    ...introduce(park.node),
    !park.joined && element("p", "It is not joined to the plan, so all its parcels go by van."),
    figures([row("Parcels a day", park.parcels), row("Carried by the plan", park.parcels_carried), ...vehicleRows(park)]),
    ...linksOf(park.node),
  ];
}

// Highlights the land that a site serves. A hub's includes its spokes'.
function highlightArea(node) {
  const points = network.points.flatMap((each, point) => (each.server === node || headOf(each) === node ? [point] : []));
  const style = still(panes.glow, { stroke: false, fillColor: colours.highlight, fillOpacity: 0.5, className: "service-area" });
  if (plan.zones) L.polygon(points.map((point) => plan.zones[point]).filter((rings) => rings.length), style).addTo(highlights);
  else for (const point of points) L.circleMarker(places[firstPoint + point], { ...style, radius: 5 }).addTo(highlights);
}

function siteCard(site) {
  const { node, kind } = site, sides = network.hubSides.filter((side) => side.node === node);
  const sideTitles = { surface: "Handed to vans here", pipeline: "Sent into its pipelines" };
  highlightArea(node);
  return [
    ...introduce(node, plan.kinds[kind]),
    figures([
      // A hub's rates are given below, for each of its two sides.
      ...loadRows(sides.length ? { parcels: site.parcels, capacity: site.capacity, hours: site.hours } : site),
      row("Demand points served", site.area_points),
      kind === "spoke" && site.hub >= 0 && ["Its hub", siteButton(site.hub)],
      ...vehicleRows(site), ...buildingRows(site),
    ]),
    ...sides.flatMap((side) => [element("h2", sideTitles[side.side]), figures(loadRows(side))]),
    ...linksOf(node),
    ...(node >= firstPoint ? [element("h2", "The demand point here"), ...demandOf(node)] : []),
  ];
}

// Highlights the ways from the parks to a served point, and returns a line of words for each.
function waysTo(node, server) {
  const between = (a, b) => network.links.filter(({ start, end }) => (start === a && end === b) || (start === b && end === a));
  const onward = [server];
  // Up the pipelines to the hub. Those of a served point never run in a circle.
  while (network.siteAt.get(onward[0]).kind === "spoke")
    onward.unshift(network.links.find(({ kind, end }) => kind === "pipeline" && end === onward[0]).start);
  const [head] = onward, isDepot = network.siteAt.get(head).kind === "depot";
  const routes = isDepot ? linksAt(head).map(({ start }) => [1, start, head]) : network.routes.filter((route) => route.at(-1) === head);
  const steps = (path) => path.slice(1).flatMap((end, step) => between(path[step], end));
  const links = new Set([onward, ...routes.map((route) => route.slice(1))].flatMap(steps));
  highlightLines([course({ kind: "last_mile", start: server, end: node }), ...[...links].map(course)]);
  // Parks whose parcels take the same way share a line.
  const parksByWay = new Map(), note = (way, park) => parksByWay.set(way, [...(parksByWay.get(way) ?? []), park]);
  for (const [share, ...path] of routes) {
    const stops = [...path.slice(1), ...onward.slice(1)].map((each) => names[each]).join(" → ");
    note(`by ${steps(path)[0].kind === "lorry" ? "lorry" : "tunnel"} to ${stops}`, names[path[0]] + (share < 1 ? ` (${percent(share)} of its parcels)` : ""));
  }
  if (network.points[node - firstPoint].share_carried < 1)
    for (const park of range(0, plan.parks)) if (!routes.some((route) => route[1] === park)) note("all the way by van", names[park]);
  return [...parksByWay].map(([way, parks]) => `From ${parks.join(", ")}: ${way}.`);
}

function demandOf(node) {
  const point = node - firstPoint, { server, share_carried, last_mile_km, door_to_door_min } = network.points[point];
  const minutes = (value) => `${number(value)} min`, isServed = server >= 0;
  return [
    figures([
      row("Demand, in parcels a day", plan.parcels[point]),
      isServed && row("Share that the plan carries", share_carried, percent),
      isServed && server !== node && row("Last mile", last_mile_km, (km) => `${number(km, 2)} km`),
      isServed && row("Door to door", door_to_door_min, minutes),
      row("Door to door with no plan", plan.vanOnlyMin[point], minutes),
    ]),
    ...(server === node ? [] : serviceOf([point])),
    isServed && element("ul", waysTo(node, server).map((text) => element("li", text)), "note"),
  ];
}

serviceOf = (points) => {
  const servers = points.map((point) => network.points[point].server);
  const listed = (title, sites) => (sites.length ? [element("h2", title), figures(sites.map((site) => [siteTitle(site), loadText(site)]))] : []);
  const serving = [...new Set(servers)].filter((node) => node >= 0).map((node) => network.siteAt.get(node));
  const unserved = servers.filter((node) => node < 0).length;
  if (serving.length) {
    const rest = `Of its ${points.length} demand points, ${unserved} get${unserved === 1 ? "s" : ""} vans all the way from the parks.`;
    return [...listed("Served by", serving), unserved && element("p", rest)];
  }
  const away = ({ node }) => map.distance(places[node], places[firstPoint + points[0]]);
  const nearest = [...network.built].sort((a, b) => away(a) - away(b)).slice(0, 1);
  return [element("p", "No site serves it in this plan: vans come all the way from the parks."), ...listed("The nearest site", nearest)];
};

cardOf = (node) => {
  const site = network.siteAt.get(node);
  if (site) return site.kind === "park" ? parkCard(site) : siteCard(site);
  if (node >= firstPoint) return [...introduce(node), ...demandOf(node), ...inOtherStages(node)];
  const point = plan.candidatePoints[node - plan.parks];
  const around = point < 0 ? [] : [element("h2", "The neighbourhood round it"), ...serviceOf([point])];
  return [...introduce(node), element("p", "Nothing stands here in this plan."), ...inOtherStages(node), ...around];
};

builtSites = () => network.built.map(({ node, kind }) => nodeEntry(node, kind));

// `columns` has a function of a part for each heading. The first gives the row's name.
function fillList(id, title, parts, columns) {
  if (parts.some(({ stage }) => stage != null)) columns.Stage = ({ stage }) => (stage == null ? "" : number(stage));
  const cell = (content, scope) => Object.assign(element(scope ? "th" : "td", content), scope && { scope });
  const rows = parts.map((part) => element("tr", Object.values(columns).map((of, place) => cell(of(part), place ? null : "row"))));
  const head = element("thead", element("tr", Object.keys(columns).map((heading) => cell(heading, "col"))));
  byId(id).hidden = !parts.length;
  byId(id).querySelector("summary").textContent = `${title} (${number(parts.length)})`;
  byId(id).querySelector(".scroll").replaceChildren(element("table", [head, element("tbody", rows)]));
}

function listParts() {
  const kinds = Object.keys(plan.kinds);
  const sorted = (parts) => [...parts].sort((a, b) => kinds.indexOf(a.kind) - kinds.indexOf(b.kind) || b.parcels - a.parcels);
  const loads = { "Parcels a day": ({ parcels }) => number(parcels), Capacity: (part) => (part.capacity == null ? "" : capacityText(part)) };
  const about = ({ kind, joined }) => plan.kinds[kind] + (kind === "park" && !joined ? ", not joined" : "");
  fillList("sites", "Sites", sorted(network.sites), { Site: (site) => [siteButton(site.node), element("small", about(site))], ...loads });
  fillList("links", "Links", sorted(network.links), {
    Link: (link) => [button(linkName(link), () => openLink(link)), element("small", [about(link), sizeName(link)].filter(Boolean).join(", "))],
    km: (link) => number(link.length_km, 2),
    ...loads,
  });
}
