// A layout's stages, counted from 1, as map_stages.py packs them.
const PARTS = ["hubs", "spokes", "tunnels", "pipelines"];
const lastStage = plan.stages.length;
const unbuilt = L.layerGroup().addTo(map);

function stageOf(group, [a, b]) {
  const key = group === "hubs" || group === "spokes" ? a : `${Math.min(a, b)} ${Math.max(a, b)}`;
  return plan.stageOf[group][key] ?? lastStage;
}

describe = (node) => {
  if (node < firstPoint) {
    const stage = stageOf("hubs", [node]), built = network.hubs.some(([hub]) => hub === node);
    return [element("h2", `Hub ${nameOf(node)}`), list([["Built in", `stage ${stage}`], ...(built ? highlightArea(node) : [])])];
  }
  const point = node - firstPoint;
  if (network.servedBy[point] >= 0) highlightWay(node);
  const servers = plan.stages.map(({ servedBy }, row) => [`Stage ${row + 1}`, servedBy[point] < 0 ? "by road" : `from ${nameOf(servedBy[point])}`]);
  return [...pointHeading(node), list(servers)];
};

function drawUnbuilt(stage) {
  const later = (group) => plan.whole[group].filter((row) => stageOf(group, row) > stage);
  const style = { color: colours.boundary, weight: 1.2, dashArray: "3 4", renderer: panes.backdrop, interactive: false };
  unbuilt.clearLayers();
  L.polyline([
    ...later("tunnels").map(([a, b]) => course(tunnelKind(a), a, b)),
    ...later("pipelines").map(([a, b]) => course("pipeline", a, b)),
  ], style).addTo(unbuilt);
}

function showStage(stage) {
  const built = PARTS.map((group) => [group, plan.whole[group].filter((row) => stageOf(group, row) <= stage)]);
  drawNetwork({ ...plan.whole, ...Object.fromEntries(built), servedBy: plan.stages[stage - 1].servedBy }, {
    scaleOf: plan.whole,
    colour: (group, kind, row) => plan.stageColours[stageOf(group, row) - 1],
    detail: (group, kind, row) => `Built in stage ${stageOf(group, row)}`,
    key: [
      ["hub", colours.point, "Hub"],
      plan.whole.spokes.length && ["round", colours.point, "Spoke"],
      ["line", colours.point, "Tunnel"],
      plan.whole.pipelines.length && ["line narrow", colours.point, "Pipeline"],
      ...plan.stageColours.slice(0, stage).map((colour, row) => ["area", colour, `Built in stage ${row + 1}`]),
      stage < lastStage && ["dashed", colours.boundary, "Built later"],
    ],
  });
  drawUnbuilt(stage);
  showFigures(plan.stages[stage - 1]);
  byId("stage").value = stage;
  byId("stage-name").textContent = `Stage ${stage} of ${lastStage}${stage === lastStage ? ": the whole layout" : ""}`;
}

byId("stages").hidden = false;
byId("stage").max = lastStage;
byId("stage").oninput = ({ target }) => showStage(Number(target.value));
byId("stage-ticks").append(...plan.stages.map((_, row) => new Option("", row + 1)));
showHint("The figures are as if building stopped at this stage. Line widths show parcels a day once all is built.");
showStage(lastStage);
