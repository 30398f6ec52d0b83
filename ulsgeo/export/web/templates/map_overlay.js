// Parts of layouts in the colours that a view chooses, as overlay.py packs them.
const LINK_WIDTHS = { tunnel: 4, pipeline: 2.2, lorry: 1.5 };
const LANE_PIXELS = 4.5;
const drawnParts = L.layerGroup().addTo(map);
const partSites = plan.parts.filter(({ course }) => course.length === 1);
const parkRows = drawParks(partSites.map(({ course }) => course[0]));

// Returns a line moved some pixels to its side. Each lane is a different distance from the
// street, so two lines along it keep apart whichever way each was drawn.
function inLane(line, pixels) {
  if (!pixels) return line;
  const points = L.LineUtil.simplify(line.map((place) => map.project(place)), 3);
  return points.map((point, step) => {
    const before = points[step - 1] ?? point, after = points[step + 1] ?? point;
    const along = after.subtract(before).multiplyBy(pixels / (after.distanceTo(before) || 1));
    return map.unproject(point.add([-along.y, along.x]));
  });
}

function partCard({ title, rows, course }) {
  course.length > 1 ? highlightLines(course) : highlightPlace(course[0]);
  return [element("h2", title), figures(rows)];
}

function drawPart(part, colour, lane) {
  const { kind, course } = part, pixels = lane * LANE_PIXELS;
  const style = { color: colour, weight: LINK_WIDTHS[kind], dashArray: kind === "lorry" ? "7 4" : null, renderer: panes.network, className: kind };
  const drawn = kind in LINK_WIDTHS ? L.polyline(inLane(course, pixels), style) : marker(course[0], kind, colour, [0, -pixels]);
  add(drawnParts, drawn, () => [part.title, ...part.rows.map((row) => row.join(": "))].join("\n"), () => partCard(part));
}

function showView() {
  const view = plan.views[chosenView({ ...plan.views.map(({ name }) => name) })];
  drawnParts.clearLayers();
  for (const [row, colour, lane] of view.strokes) drawPart(plan.parts[row], colour, lane);
  if (view.worst != null) {
    const { course } = plan.parts[view.worst], style = { color: "#000", opacity: 0.4, weight: course.length > 1 ? 16 : 34, className: "worst" };
    L.polyline([...course, course.at(-1)], still(panes.glow, style)).addTo(drawnParts);
  }
  const has = (kind) => plan.parts.some((part) => part.kind === kind);
  const symbol = (kind) => (kind === "lorry" ? "dashed" : kind in LINK_WIDTHS ? "line" : kind);
  const kinds = Object.entries(plan.kinds).filter(([kind]) => has(kind));
  drawKey([...view.key, "Parts", ...parkRows, ...kinds.map(([kind, text]) => [symbol(kind), colours.point, text, LINK_WIDTHS[kind]])]);
}

builtSites = () => partSites.map((part) => ({ name: part.name, key: plain(part.name), id: plain(part.id), kind: part.kind, spots: part.course, card: () => partCard(part) }));
for (const each of document.querySelectorAll("[data-part]")) {
  const part = plan.parts[each.dataset.part];
  each.onclick = () => openCard(() => partCard(part), part.course);
}
showWords(plan);
nameSites([...new Map(partSites.map(({ course: [place], name, kind }) => [String(place), { place, name, kind }])).values()]);
followAddress(showView);
map.on("zoomend", showView);  // The lanes are a fixed number of pixels apart.
