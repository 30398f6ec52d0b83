// Draws the plan that map_data.py packs. Users' text only ever reaches the page as textContent.
function showPlan(map, groups) {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const plan = JSON.parse(byId("plan").textContent);
  const { colours, places, firstPoint } = plan;
  const phone = matchMedia("(max-width: 700px)").matches;
  const whole = (value) => Math.round(value).toLocaleString("en");
  const nameOf = (node) => plan.names[node] ? `${plan.names[node]} (${plan.ids[node]})` : plan.ids[node];
  const loadText = ([mean, peak, capacity]) =>
    `${whole(mean)} a day` + (capacity ? `, peak ${Math.round((100 * peak) / capacity)}%` : "");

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

  function shape(kind, colour) {
    const made = element("span", "", `shape ${kind}`);
    made.style.background = colour;
    return made;
  }

  function renderer(name, level, canvas) {
    map.createPane(name).style.zIndex = level;
    return canvas ? L.canvas({ pane: name, tolerance: 6 }) : L.svg({ pane: name, padding: 0.5 });
  }
  const many = plan.parcels.length > 3000;
  const areas = renderer("areas", 300, true);
  const backdrop = renderer("backdrop", 310, true);
  const glow = renderer("glow", 320, many);
  const surface = renderer("surface", 330, many);
  const network = renderer("network", 340, false);
  const highlights = L.layerGroup().addTo(map);
  let layout, view, selected = null;

  // A layout's rows, looked up by node.
  function index() {
    const pipeTo = new Map(layout.pipelines.map((row) => [row[1], row]));
    const tunnelKm = new Map(layout.tunnels.flatMap(([a, b, km]) => [[`${a} ${b}`, km], [`${b} ${a}`, km]]));
    const chain = (node) => (pipeTo.has(node) ? [node, ...chain(pipeTo.get(node)[0])] : [node]);
    const hubOf = layout.servedBy.map((node) => chain(node).at(-1));
    return { pipeTo, tunnelKm, chain, hubOf };
  }

  function course(kind, a, b) {
    const bends = layout.bends[`${kind} ${a} ${b}`] ?? [...(layout.bends[`${kind} ${b} ${a}`] ?? [])].reverse();
    return [places[a], ...bends, places[b]];
  }
  const tunnelKind = (start) => (start < plan.parks ? "access" : "tunnel");

  function colourOf(kind, ...loads) {
    if (!byId("by-load").checked) return colours[kind];
    if (kind === "access") return colours.last_mile;
    const rate = Math.max(...loads.map(([, peak, capacity]) => (capacity ? peak / capacity : 0)));
    return plan.loadClasses.find(([top]) => rate <= top)[1];
  }

  function add(group, layer, tooltip, node) {
    if (tooltip) layer.bindTooltip(() => element("div", tooltip()), { sticky: true });
    if (node !== undefined) layer.on("click", () => select(node));
    return layer.addTo(groups[group]);
  }

  function marker(node, kind, colour) {
    const icon = L.divIcon({ html: shape(kind, colour), className: `site ${kind}-marker`, iconSize: [22, 22] });
    return L.marker(places[node], { icon, zIndexOffset: kind === "park" ? 1000 : 0 });
  }

  function dot(node, radius, colour, into, options) {
    const style = { radius, fillColor: colour, fillOpacity: 1, color: "#fff", weight: radius > 3 ? 1.2 : 0 };
    return L.circleMarker(places[node], { ...style, renderer: into, bubblingMouseEvents: false, ...options });
  }

  function drawBackdrop() {
    const still = { renderer: backdrop, interactive: false };
    plan.roads.forEach((lines, minor) =>
      add("roads", L.polyline(lines, { ...still, color: colours.road, weight: minor ? 0.7 : 1.6 })));
    for (const [name, colour] of [["no_go", colours.no_go], ["cost_areas", colours.cost_area]])
      for (const rings of plan.ground[name] ?? [])
        add(name, L.polygon(rings, { ...still, color: colour, weight: 1, fillOpacity: 0.18 }));
    for (const rings of plan.ground.boundary ?? [])
      L.polygon(rings, { ...still, color: colours.boundary, weight: 1, fill: false }).addTo(map);
    if (groups.basemap) {
      const attribution = element("span", plan.basemap.basemap_credit).innerHTML;
      L.tileLayer(plan.basemap.basemap, { attribution, opacity: 0.6 }).addTo(groups.basemap);
    }
    if (plan.credit) map.attributionControl.addAttribution(element("span", plan.credit).innerHTML);
    plan.parkParcels.forEach((parcels, park) => {
      const note = plan.assumed[park] ? "\nAssumed: not a real site" : "";
      add("parks", marker(park, "park", colours.park), () => `${nameOf(park)}\n${whole(parcels)} parcels a day${note}`);
    });
  }

  // Neighbouring hubs get different tints.
  function tints() {
    const chosen = new Map();
    for (const [hub] of layout.hubs) {
      const away = (other) => map.distance(places[hub], places[other]);
      const near = [...chosen.keys()].sort((a, b) => away(a) - away(b)).map((other) => chosen.get(other));
      const lastUse = (tint) => (near.includes(tint) ? near.indexOf(tint) : Infinity);
      chosen.set(hub, plan.areaColours.reduce((best, tint) => (lastUse(tint) > lastUse(best) ? tint : best)));
    }
    return chosen;
  }

  function drawSurface() {
    const tint = tints(), trips = [];
    layout.servedBy.forEach((server, point) => {
      const node = firstPoint + point, served = server >= 0;
      if (plan.zones && served) {
        const style = { stroke: false, fillColor: tint.get(view.hubOf[point]), fillOpacity: groups.basemap ? 0.35 : 0.7 };
        add("service_areas", L.polygon(plan.zones[point], { ...style, renderer: areas, interactive: false }));
      }
      if (served && server !== node) trips.push(course("last_mile", server, node));
      // A clear rim makes a small dot easier to hit.
      const look = { className: "demand-point", weight: many ? 0 : 8, opacity: 0 };
      const mark = dot(node, served ? (many ? 1.2 : 2) : 3.5, colours[served ? "point" : "unserved"], surface, look);
      add("demand_points", mark, () => `${nameOf(node)}\n${whole(plan.parcels[point])} parcels a day`, node);
    });
    add("last_mile", L.polyline(trips, { color: colours.last_mile, weight: 0.6, renderer: backdrop, interactive: false }));
  }

  function drawLinks(group, rows, kindOf, thinnest, thickest) {
    const most = Math.max(1, ...rows.map((row) => row[3]));
    for (const [a, b, km, ...load] of rows.filter(([start]) => start >= 0)) {
      const kind = kindOf(a), weight = thinnest + ((thickest - thinnest) * load[0]) / most;
      const style = { color: colourOf(kind, load), weight, renderer: network, className: kind };
      const carried = loadText(kind === "access" ? [load[0]] : load);
      const title = { access: "Access tunnel", tunnel: "Tunnel", pipeline: "Pipeline" }[kind];
      add(group, L.polyline(course(kind, a, b), style), () => `${title} ${plan.ids[a]}–${plan.ids[b]}\n${km.toFixed(1)} km\n${carried}`);
    }
  }

  function drawNodes() {
    for (const [spoke, ...load] of layout.spokes) {
      const mark = dot(spoke, phone ? 3.5 : 4.5, colourOf("spoke", load), network, { className: "spoke" });
      add("spokes", mark, () => `Spoke ${nameOf(spoke)}\n${loadText(load)}`, spoke);
    }
    for (const [hub, ...loads] of layout.hubs) {
      const mark = marker(hub, "hub", colourOf("hub", loads.slice(0, 3), loads.slice(3)));
      add("hubs", mark, () => `Hub ${nameOf(hub)}\n${whole(loads[0] + loads[3])} parcels a day`, hub);
    }
    const built = new Set(layout.hubs.map(([hub]) => hub));
    for (let site = plan.parks; site < firstPoint; site++)
      if (!built.has(site))
        add("hub_candidates", dot(site, 4, "#fff", network, { color: colours.hub }), () => `Candidate ${nameOf(site)}`);
    for (const [place, message] of layout === plan.layouts[0] ? plan.broken : [])
      add("broken", L.circleMarker(place, { radius: 13, color: colours.broken, renderer: network }), () => message);
  }

  function drawLegend() {
    const byLoad = byId("by-load").checked;
    const keys = [["park", "park", plan.assumed.includes(true) ? "Park (assumed)" : "Park"], ["hub", "hub", "Hub"],
      ["round", "spoke", "Spoke"], ["dot", "point", "Demand point"], ["line", byLoad ? "last_mile" : "access", "Access tunnel"]];
    if (!byLoad) keys.push(["line", "tunnel", "Tunnel"], ["line", "pipeline", "Pipeline"]);
    keys.push(["thin", "last_mile", "Last mile"]);
    if (layout.servedBy.includes(-1)) keys.push(["round", "unserved", "Unserved point"]);
    if (plan.ground.no_go) keys.push(["area", "no_go", "No-go area"]);
    if (plan.ground.cost_areas) keys.push(["area", "cost_area", "Cost area"]);
    if (plan.broken.length) keys.push(["round", "broken", "Broken constraint"]);
    const rows = keys.map(([kind, key, text]) => [kind, colours[key], text]);
    if (byLoad) rows.push(...plan.loadClasses.map(([, colour, text]) => ["line", colour, `Peak ${text}`]));
    byId("legend").replaceChildren(...rows.map(([kind, colour, text]) => {
      const item = element("li"), key = element("span", "", "key");
      key.append(shape(kind, colour));
      item.append(key, text);
      return item;
    }));
  }

  function drawFront() {
    const svg = byId("front");
    const scale = (key, from, to) => {
      const values = plan.layouts.map((each) => each[key]), low = Math.min(...values), span = Math.max(...values) - low;
      return (each) => from + ((to - from) * (each[key] - low)) / (span || 1);
    };
    const x = scale("cost", 12, 268), y = scale("minutes", 72, 10);
    const draw = (tag, attributes) => {
      const made = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
      for (const name in attributes) made.setAttribute(name, attributes[name]);
      return made;
    };
    svg.replaceChildren();
    draw("path", { d: "M3 2V80H278", fill: "none", stroke: "#9ca3af" });
    draw("text", { x: 278, y: 93, "text-anchor": "end" }).textContent = "dearer to build →";
    draw("text", { x: 3, y: 93 }).textContent = "↓ faster";
    for (const each of [...plan.layouts.filter((other) => other !== layout), layout]) {
      const chosen = each === layout;
      const mark = draw("circle", { cx: x(each), cy: y(each), r: chosen ? 5.5 : 3, fill: chosen ? colours.park : colours.hub });
      mark.onclick = () => show(plan.layouts.indexOf(each));
    }
  }

  function highlight(points, weight = 12) {
    const style = { color: colours.highlight, weight, opacity: 0.9, renderer: glow, interactive: false, className: "way" };
    L.polyline(points, style).addTo(highlights);
  }

  function describePoint(node) {
    const point = node - firstPoint, server = layout.servedBy[point];
    const head = [element("h2", `Demand point ${nameOf(node)}`), element("p", `${whole(plan.parcels[point])} parcels a day.`)];
    if (server < 0) return [...head, element("p", "Unserved: its parcels go all the way by road.")];
    const chain = view.chain(server), hub = chain.at(-1), pipes = chain.slice(0, -1).map((spoke) => view.pipeTo.get(spoke));
    const pipeKm = pipes.reduce((sum, row) => sum + row[2], 0), mileKm = layout.lastMileM[point] / 1000;
    const handling = plan.handling[0] + (pipes.length ? plan.handling[1] : 0);
    const onward = handling + 60 * (pipeKm / plan.speeds[1] + mileKm / plan.speeds[2]);
    highlight([course("last_mile", server, node), ...pipes.map(([a, b]) => course("pipeline", a, b))]);
    dot(node, 9, colours.highlight, glow, { interactive: false }).addTo(highlights);
    const ways = layout.routes.filter((route) => route.at(-1) === hub).flatMap(([share, ...path]) => {
      const steps = path.slice(1).map((end, step) => [path[step], end]);
      const km = steps.reduce((sum, [a, b]) => sum + view.tunnelKm.get(`${a} ${b}`), 0);
      highlight(steps.map(([a, b]) => course(tunnelKind(a), a, b)));
      const part = share < 0.9995 ? `, ${Math.round(100 * share)}%` : "";
      const time = list([[`From ${nameOf(path[0])}${part}`, `${(onward + (60 * km) / plan.speeds[0]).toFixed(1)} min`]]);
      return [time, element("p", `${km.toFixed(1)} km of tunnel: ${path.map((stop) => plan.ids[stop]).join(" → ")}`, "note")];
    });
    const piped = pipes.length ? `, ${pipeKm.toFixed(1)} km of pipeline to spoke ${plan.ids[server]}` : "";
    const last = `From hub ${nameOf(hub)}${piped}, then ${mileKm.toFixed(1)} km by road. Times include ${Math.round(handling)} min of handling.`;
    return [...head, element("p", last), ...ways];
  }

  function describeHub(hub) {
    const row = layout.hubs.find(([node]) => node === hub);
    if (!row) return [element("h2", `Candidate ${nameOf(hub)}`), element("p", "Not built in this alternative.")];
    const points = view.hubOf.flatMap((own, point) => (own === hub ? [point] : []));
    const look = { stroke: false, fillColor: colours.highlight, fillOpacity: 0.5, renderer: glow, interactive: false, className: "service-area" };
    for (const point of points)
      (plan.zones ? L.polygon(plan.zones[point], look) : dot(firstPoint + point, 5, "", glow, look)).addTo(highlights);
    const tunnels = layout.tunnels.filter(([a, b]) => a === hub || b === hub);
    return [element("h2", `Hub ${nameOf(hub)}`), list([
      ["Points served", whole(points.length)],
      ["Spokes", whole(layout.spokes.filter(([spoke]) => view.chain(spoke).at(-1) === hub).length)],
      ["To the surface", loadText(row.slice(1, 4))],
      ["Into pipelines", loadText(row.slice(4))],
      ...tunnels.map(([a, b, , ...load]) =>
        a < plan.parks ? [`Access from ${plan.ids[a]}`, loadText([load[0]])] : [`Tunnel to ${plan.ids[a === hub ? b : a]}`, loadText(load)]),
    ]), element("p", "Peak is the highest scenario's load, as a share of capacity.", "note")];
  }

  function select(node) {
    selected = node;
    highlights.clearLayers();
    byId("selection").hidden = node === null;
    if (node !== null) byId("details").replaceChildren(...(node < firstPoint ? describeHub : describePoint)(node));
    byId("panel").scrollTop = 0;
  }

  function show(number) {
    layout = plan.layouts[number];
    view = index();
    byId("alternative").value = number;
    for (const name in groups)
      if (!["parks", "roads", "no_go", "cost_areas", "basemap"].includes(name)) groups[name].clearLayers();
    drawSurface();
    drawLinks("pipelines", layout.pipelines, () => "pipeline", 1.2, phone ? 2.5 : 3.5);
    drawLinks("tunnels", layout.tunnels, tunnelKind, 1.5, phone ? 5 : 8);
    drawNodes();
    drawLegend();
    drawFront();
    list(Object.entries(layout.headlines), byId("headlines"));
    const broken = number === 0 && plan.broken.length;
    byId("gap").textContent = broken ? "This layout breaks constraints." : layout.gap && `The total is ${layout.gap}.`;
    select(selected);
  }

  byId("title").textContent = plan.title;
  byId("overview").open = !phone;
  byId("chooser").hidden = plan.layouts.length < 2;
  byId("notes").textContent = ["Line widths show parcels a day. Click a demand point or a hub.", ...plan.thinned].join(" ");
  plan.layouts.forEach((each, number) => {
    const name = each.number === null ? "This layout" : `${each.number}${number ? "" : " (this file)"}`;
    const text = `${name}: ${each.headlines["Cost to build"].split(" ", 2).join(" ")}, ${each.headlines["Door to door"]}`;
    byId("alternative").add(new Option(text, number));
  });
  byId("alternative").onchange = byId("by-load").onchange = () => show(Number(byId("alternative").value));
  byId("close").onclick = () => select(null);
  map.on("click", () => select(null));
  map.fitBounds(places, { paddingTopLeft: [phone ? 16 : 340, 24], paddingBottomRight: [phone ? 16 : 24, phone ? 70 : 24], maxZoom: 16 });
  drawBackdrop();
  show(0);
  return { map, plan, groups };
}
