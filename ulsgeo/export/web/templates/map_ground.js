// The city under the network, as map_ground.py packs it, and the map's key.
function drawGround() {
  const { ground, density } = plan;
  const still = (pane, style) => ({ renderer: pane, interactive: false, fillRule: "nonzero", ...style });
  // One shape for each band draws quickly. Its rim fills the slivers between simplified zones.
  density.colours.forEach((colour, band) => {
    const areas = (density.cells ?? plan.zones).filter((rings, area) => rings.length && density.band[area] === band);
    const style = { color: colour, stroke: !groups.basemap, weight: 1, smoothFactor: 0.4, fillOpacity: groups.basemap ? 0.5 : 1 };
    if (areas.length) add("density", L.polygon(areas, still(panes.areas, style)));
  });
  if (groups.zones) add("zones", L.polygon(plan.zones.flat(), still(panes.water, { color: "#fff", weight: 1.2, fill: false })));
  if (ground.water?.length)
    add("water", L.polygon(ground.water, still(panes.water, { stroke: false, fillColor: colours.water, fillOpacity: 1 })));
  // Past the data's edge the ground fades away, each veil a little further out than the last.
  const world = [[-85, -360], [85, -360], [85, 360], [-85, 360]];
  for (const [step, [ring]] of (groups.basemap ? [] : ground.veils ?? []).entries()) {
    const veil = { stroke: false, fillColor: "#f4f5f6", fillOpacity: 1 / (ground.veils.length - step), fillRule: "evenodd" };
    add("water", L.polygon([world, ring], still(panes.water, veil)));
  }
  if (ground.waterways) add("water", L.polyline(ground.waterways, still(panes.water, { color: colours.water, weight: 1.5 })));
  plan.roads.forEach((lines, minor) =>
    add("roads", L.polyline(lines, still(panes.backdrop, { color: colours.road, weight: minor ? 0.5 : 1.3, opacity: minor ? 0.55 : 0.8 }))));
  for (const [name, colour] of [["no_go", colours.no_go], ["cost_areas", colours.cost_area]])
    for (const rings of ground[name] ?? [])
      add(name, L.polygon(rings, still(panes.backdrop, { color: colour, weight: 1, fillOpacity: 0.18 })));
  if (ground.existing_lines)
    add("existing_lines", L.polyline(ground.existing_lines, still(panes.backdrop, { color: colours.existing, weight: 2, opacity: 0.6, dashArray: "6 4" })));
  for (const rings of ground.boundary ?? [])
    L.polygon(rings, still(panes.backdrop, { color: colours.boundary, weight: 1, fill: false })).addTo(map);
  if (groups.basemap) {
    const attribution = element("span", plan.basemap.basemap_credit).innerHTML;
    L.tileLayer(plan.basemap.basemap, { attribution, opacity: 0.6 }).addTo(groups.basemap);
  }
  if (plan.credit) map.attributionControl.addAttribution(element("span", plan.credit).innerHTML);
}

// Each row is [shape, colour, text], or a heading's text, or false to leave it out.
let keyRows = [];

function drawKey(rows = keyRows) {
  keyRows = rows;
  const { colours: shades, labels } = plan.density;
  const all = [
    ...rows,
    isShown("existing_lines") && ["dashed", colours.existing, "Existing line"],
    isShown("no_go") && ["area faint", colours.no_go, "No-go area"],
    isShown("cost_areas") && ["area faint", colours.cost_area, "Cost area"],
    ...(isShown("density") ? ["Parcels a day per km²", ...labels.map((text, band) => ["area", shades[band], text])] : []),
  ];
  byId("legend").replaceChildren(...all.filter(Boolean).map((row) => {
    if (typeof row === "string") return element("li", row, "heading");
    const item = element("li"), symbol = element("span", "", "symbol");
    symbol.append(shape(row[0], row[1]));
    item.append(symbol, row[2]);
    return item;
  }));
}

drawGround();
map.on("overlayadd overlayremove", () => drawKey());
