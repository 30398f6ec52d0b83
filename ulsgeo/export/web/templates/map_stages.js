// A layout's stages, counted from 1, as map_stages.py packs them.
const PARTS = ["hubs", "spokes", "tunnels", "pipelines"];
const lastStage = plan.stages.length;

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

function showStage() {
  const stage = plan.stages[address.stage - 1] ? Number(address.stage) : lastStage;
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
      stage < lastStage && ["dashed", colours.point, "Built later"],
    ],
  });
  drawUnbuilt(Object.fromEntries(PARTS.map((group) => [group, plan.whole[group].filter((row) => stageOf(group, row) > stage)])));
  showFigures(plan.stages[stage - 1]);
  byId("stage").value = stage;
  byId("stage-name").textContent = `Stage ${stage} of ${lastStage}${stage === lastStage ? ": the whole layout" : ""}`;
}

byId("stages").hidden = false;
byId("stage").max = lastStage;
byId("stage").oninput = ({ target }) => go({ stage: target.value });
byId("stage-ticks").append(...plan.stages.map((_, row) => new Option("", row + 1)));
showHint("The figures are as if building stopped at this stage. Line widths show parcels a day once all is built.");
follow(showStage);
