// The chart of the alternatives. front_axes.py gives each one's position, from 0 to 1, on each axis.
const CHART = { left: 46, right: 314, top: 4, bottom: 166, inset: 10 };

// Moves dots that would overlap just far enough apart to be told from each other. The first stays put.
function separate(dots, gap) {
  const clamp = (value, low, high) => Math.min(Math.max(value, low + gap / 2), high - gap / 2);
  for (let round = 0, moved = true; moved && round < 4e6 / dots.length ** 2 && round < 400; round++) {
    moved = false;
    dots.forEach((a, first) => dots.slice(0, first).forEach((b, second) => {
      const distance = Math.hypot(a.x - b.x, a.y - b.y);
      if (distance >= gap) return;
      // A slight, fixed turn lets dots in one spot or one line spread sideways.
      const angle = Math.atan2(a.y - b.y, a.x - b.x) + Math.sin(first * 7 + second) * (distance ? 0.2 : 3);
      const push = (gap - distance) / 2 + 0.02;
      for (const [each, sign] of second ? [[a, push], [b, -push]] : [[a, 2 * push]]) {
        each.x = clamp(each.x + sign * Math.cos(angle), CHART.left, CHART.right);
        each.y = clamp(each.y + sign * Math.sin(angle), CHART.top, CHART.bottom);
      }
      moved = true;
    }));
  }
}

// Draws the chart, and returns a function that marks one alternative as chosen.
function drawFront(titles, choose) {
  const svg = byId("front"), [along, up] = plan.front.axes, { left, right, top, bottom, inset } = CHART;
  const x = (position) => left + inset + position * (right - left - 2 * inset);
  const y = (position) => bottom - inset - position * (bottom - top - 2 * inset);
  function draw(tag, attributes, text, parent = svg) {
    const made = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const name in attributes) made.setAttribute(name, attributes[name]);
    made.textContent = text ?? "";
    return made;
  }

  for (const [position, text] of along.ticks) {
    draw("path", { d: `M${x(position)} ${top}V${bottom + 3}`, class: "grid" });
    draw("text", { x: x(position), y: bottom + 14, "text-anchor": "middle", class: "tick" }, text);
  }
  for (const [position, text] of up.ticks) {
    draw("path", { d: `M${left - 3} ${y(position)}H${right}`, class: text === "0" ? "axis" : "grid" });
    draw("text", { x: left - 5, y: y(position) + 3.5, "text-anchor": "end", class: "tick" }, text);
  }
  draw("path", { d: `M${left} ${top}V${bottom}H${right}`, class: "axis" });
  draw("text", { x: (left + right) / 2, y: bottom + 30, "text-anchor": "middle" }, along.title);
  draw("text", { transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, up.title);
  svg.setAttribute("aria-label", `The alternatives: ${up.title} against ${along.title}`);
  byId("front-note").textContent = plan.front.note;

  const dots = along.positions.map((position, each) => ({ x: x(position), y: y(up.positions[each]) }));
  const gap = Math.min(11, 90 / Math.sqrt(dots.length));
  separate(dots, gap);
  const marks = dots.map((at, each) => {
    const mark = draw("circle", { cx: at.x, cy: at.y, r: 0.37 * gap });
    draw("title", {}, titles[each], mark);
    return mark;
  });
  // The whole chart answers the pointer, with the dot nearest to it.
  function nearest(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distances = dots.map((each) => Math.hypot(each.x - at.x, each.y - at.y));
    return distances.indexOf(Math.min(...distances));
  }
  const flag = (name, chosen) => marks.forEach((mark, each) => mark.classList.toggle(name, each === chosen));
  svg.onclick = (event) => choose(marks.includes(event.target) ? marks.indexOf(event.target) : nearest(event));
  svg.onpointermove = (event) => flag("near", nearest(event));
  svg.onpointerleave = () => flag("near", -1);
  return (chosen) => flag("chosen", chosen);
}
