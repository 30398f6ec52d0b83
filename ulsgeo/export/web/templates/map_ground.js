// The city under the network, as map_ground.py packs it, and the map's key.
// For each kind of outlined area: its colour's name, and its words in the key.
const OUTLINED = {
  bans: ["ban", "Lorry ban"],
  charges: ["charge", "Lorry charge"],
  no_go: ["no_go", "No-go area"],
  cost_areas: ["cost_area", "Cost area"],
};
const still = (pane, style) => ({ renderer: pane, interactive: false, fillRule: "nonzero", ...style });

function drawDensity() {
  const { density } = plan;
  // One shape for each band draws quickly. Its rim fills the slivers between simplified zones.
  density.colours.forEach((colour, band) => {
    const areas = (density.cells ?? plan.zones).filter((rings, area) => rings.length && density.band[area] === band);
    const style = { color: colour, stroke: !groups.basemap, weight: 1, smoothFactor: 0.4, fillOpacity: groups.basemap ? 0.5 : 1 };
    if (areas.length) add("density", L.polygon(areas, still(panes.areas, style)));
  });
  if (groups.zones) add("zones", L.polygon(plan.zones.flat(), still(panes.water, { color: "#fff", weight: 1.2, fill: false })));
}

function drawWater({ areas, lines, veils = [] }) {
  if (areas?.length) add("water", L.polygon(areas, still(panes.water, { stroke: false, fillColor: colours.water, fillOpacity: 1 })));
  // Past the data's edge the ground fades away, each veil a little further out than the last.
  const world = [[-85, -360], [85, -360], [85, 360], [-85, 360]];
  for (const [step, [ring]] of (groups.basemap ? [] : veils).entries()) {
    const veil = { stroke: false, fillColor: "#f4f5f6", fillOpacity: 1 / (veils.length - step), fillRule: "evenodd" };
    add("water", L.polygon([world, ring], still(panes.water, veil)));
  }
  if (lines) add("water", L.polyline(lines, still(panes.water, { color: colours.water, weight: 1.5 })));
}

function drawGround() {
  const { ground } = plan;
  drawDensity();
  drawWater(ground.water ?? {});
  ground.roads?.forEach((lines, isMinor) =>
    add("roads", L.polyline(lines, still(panes.backdrop, { color: colours.road, weight: isMinor ? 0.5 : 1.3, opacity: isMinor ? 0.55 : 0.8 }))));
  for (const [name, [colour]] of Object.entries(OUTLINED))
    for (const rings of ground[name] ?? [])
      add(name, L.polygon(rings, still(panes.backdrop, { color: colours[colour], weight: 1.5, fillOpacity: 0.1 })));
  if (groups.existing_lines)
    add("existing_lines", L.polyline(ground.existing_lines, still(panes.backdrop, { color: colours.existing, weight: 2, opacity: 0.6, dashArray: "6 4" })));
  for (const rings of ground.boundary ?? [])
    L.polygon(rings, still(panes.backdrop, { color: colours.boundary, weight: 1, fill: false })).addTo(map);
  const credited = (text) => element("span", text).innerHTML;
  if (groups.basemap)
    L.tileLayer(plan.basemap.basemap, { attribution: credited(plan.basemap.basemap_credit), opacity: 0.6 }).addTo(groups.basemap);
  if (plan.credit) map.attributionControl.addAttribution(credited(plan.credit));
}

// Each row is [shape, colour, content, a line's width], or a heading's text, or false to leave it out.
let keyRows = [];

function drawKey(rows = keyRows) {
  keyRows = rows;
  const { colours: shades, labels } = plan.density;
  const all = [
    ...rows,
    "The city",
    isShown("roads") && ["line", colours.road, "Street", 1.3],
    isShown("existing_lines") && ["dashed", colours.existing, "Existing line"],
    ...Object.entries(OUTLINED).map(([name, [colour, text]]) => isShown(name) && ["area faint", colours[colour], text]),
    ...(isShown("density") ? ["Parcels a day per km²", ...labels.map((text, band) => ["area", shades[band], text])] : []),
  ].filter(Boolean);
  const isHeading = (row) => !Array.isArray(row);
  const items = all.filter((row, place) => !(isHeading(row) && isHeading(all[place + 1]))).map((row) => {
    if (isHeading(row)) return element("li", row, "heading");
    const [kind, colour, content, width] = row;
    return element("li", [element("span", shape(kind, colour, width), "symbol"), element("span", content)]);
  });
  byId("legend").replaceChildren(...items);
}

drawGround();
map.on("overlayadd overlayremove", () => drawKey());
