// The chart of the alternatives, on true scales. Zooming narrows both round the chosen dot.
const CHART = { left: 46, right: 314, top: 18, bottom: 176, inset: 8 };

// Returns an axis's ends, each dot's place from 0 to 1, and ticks at round numbers.
function scaleOf(values, chosen, zoom) {
  const least = Math.min(...values), most = Math.max(...values), span = (most - least || Math.abs(most) || 1) / zoom;
  const low = Math.max(least, Math.min(values[chosen] - span / 2, most - span));
  const power = 10 ** Math.floor(Math.log10(span / 5)), step = power * [1, 2, 5, 10].find((each) => each * power >= span / 5);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= low + span * 1.001; count++) ticks.push(count * step + 0);
  return { ticks, at: (value) => (value - low) / span };
}

// Returns a function that draws the chart with one alternative as the chosen one.
function frontChart(choose) {
  const svg = byId("front"), [along, up] = plan.axes, { left, right, top, bottom, inset } = CHART;
  let zoom = 1;
  function draw(tag, attributes, text, parent = svg) {
    const made = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const name in attributes) made.setAttribute(name, attributes[name]);
    made.textContent = text ?? "";
    return made;
  }
  const tick = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 }).replace("-", "−");

  return function show(chosen) {
    const [across, upward] = [along, up].map(({ values }) => scaleOf(values, chosen, zoom));
    const x = (value) => left + inset + across.at(value) * (right - left - 2 * inset);
    const y = (value) => bottom - inset - upward.at(value) * (bottom - top - 2 * inset);
    svg.replaceChildren();
    for (const value of across.ticks) {
      draw("path", { d: `M${x(value)} ${top}V${bottom + 3}`, class: "grid" });
      draw("text", { x: x(value), y: bottom + 14, "text-anchor": "middle", class: "tick" }, tick(value));
    }
    for (const value of upward.ticks) {
      draw("path", { d: `M${left - 3} ${y(value)}H${right}`, class: value ? "grid" : "axis" });
      draw("text", { x: left - 5, y: y(value) + 3.5, "text-anchor": "end", class: "tick" }, tick(value));
    }
    draw("path", { d: `M${left} ${top}V${bottom}H${right}`, class: "axis" });
    draw("text", { x: (left + right) / 2, y: bottom + 30, "text-anchor": "middle" }, along.title);
    draw("text", { x: 0, y: 10 }, up.title);
    svg.setAttribute("aria-label", `The alternatives: ${up.title} against ${along.title}`);

    const dots = plan.networks.map(({ key, label }, index) => ({ key, label, index, x: x(along.values[index]), y: y(up.values[index]) }))
      .filter((dot) => dot.x >= left && dot.x <= right && dot.y >= top && dot.y <= bottom)
      .sort((a, b) => (a.index === chosen) - (b.index === chosen));
    for (const dot of dots) {
      dot.mark = draw("circle", { cx: dot.x, cy: dot.y, r: 3.2, class: dot.index === chosen ? "chosen" : dot.key });
      draw("title", {}, dot.label, dot.mark);
    }
    // The whole chart answers the pointer, with the dot nearest to it.
    function nearest(event) {
      const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
      const away = (dot) => Math.hypot(dot.x - at.x, dot.y - at.y);
      return dots.reduce((best, dot) => (away(dot) < away(best) ? dot : best));
    }
    const flag = (near) => dots.forEach((dot) => dot.mark.classList.toggle("near", dot === near));
    svg.onclick = (event) => choose(nearest(event).key);
    svg.onpointermove = (event) => flag(nearest(event));
    svg.onpointerleave = () => flag(null);
    for (const [id, factor] of [["zoom-in", 3], ["zoom-out", 1 / 3]])
      byId(id).onclick = () => { zoom = Math.min(Math.max(zoom * factor, 1), 3 ** 6); show(chosen); };
  };
}
