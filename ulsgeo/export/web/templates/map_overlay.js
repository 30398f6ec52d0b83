// Parts of layouts in colours that a view chooses, as overlays.py packs them.
const WIDTHS = { tunnel: 5, pipeline: 2.5 };
const parts = L.layerGroup().addTo(map);
const parkRows = drawParks(() => true);

function showView() {
  const index = plan.views[address.view] ? Number(address.view) : 0, view = plan.views[index];
  parts.clearLayers();
  highlights.clearLayers();
  plan.parts.forEach(({ kind, course, text }, part) => {
    const color = view.colours[part];
    if (!color) return;
    const round = { radius: 4.5, fillColor: color, fillOpacity: 1, color: "#fff", weight: 1.2, renderer: panes.network };
    const drawn = kind in WIDTHS ? L.polyline(course, { color, weight: WIDTHS[kind], renderer: panes.network, className: kind })
      : kind === "hub" ? marker(course[0], "hub", color) : L.circleMarker(course[0], { ...round, className: kind });
    add(parts, drawn, () => text);
    const glow = { color: "#000", opacity: 0.4, weight: kind in WIDTHS ? 16 : 34, renderer: panes.glow, interactive: false, className: "way" };
    if (part === view.marked) L.polyline([...course, course.at(-1)], glow).addTo(highlights);
  });
  byId("view").value = index;
  drawKey([...view.key, ...plan.kinds.map((row) => [row[0], colours.point, row[1]]), ...parkRows]);
}

byId("views").hidden = !plan.parts.length;
byId("view").append(...plan.views.map(({ name }, index) => new Option(name, index)));
byId("view").onchange = ({ target }) => go({ view: target.value });
showFigures(plan);
nameSites({ hubs: plan.named });
follow(showView);
