// A layout's stages, counted from 1, as stages_page.py packs them. The last is the whole layout.
const stages = plan.networks.map(unpacked), whole = stages.at(-1);
let stage;

LOOKS.stages = () => ({
  // A lorry leg that a later stage does without has no stage of its own.
  colourOf: (part) => plan.stageColours[part.stage - 1] ?? colours.point,
  key: [...kindRows(colours.point), ...plan.stageColours.slice(0, stage).map((colour, row) => ["area", colour, `Built in stage ${row + 1}`])],
});

inOtherStages = (node) => {
  const later = whole.siteAt.get(node);
  const building = later ? `A ${later.kind} is built here in stage ${later.stage}.` : node < firstPoint && "No stage builds anything here.";
  const servers = node < firstPoint ? [] : stages.map(({ points }, row) => {
    const { server } = points[node - firstPoint];
    return [`After stage ${row + 1}`, server < 0 ? "by van from the parks" : `from ${names[server]}`];
  });
  return [element("h2", "Stage by stage"), building && element("p", building), figures(servers)];
};

// A site that a later stage builds is found as that site, and not as a mere candidate.
builtSites = () => whole.built.map(({ node, kind, stage: own }) => nodeEntry(node, `${kind} of stage ${own}`));

function showStage() {
  stage = stages[address.stage - 1] ? Number(address.stage) : stages.length;
  network = stages[stage - 1];
  const later = [...whole.sites, ...whole.links].filter((part) => part.stage > stage);
  drawNetwork(chosenView({ stages: "The stage in which each part is built", ...networkViews() }), [drawUnbuilt(later, "Built later")]);
  showWords(plan.networks[stage - 1]);
  byId("stage").value = stage;
  byId("stage-name").textContent = `Stage ${stage} of ${stages.length}: ${stage === stages.length ? "the whole layout" : "as if building stopped here"}`;
  for (const each of stageButtons) each.closest("tr").classList.toggle("chosen", Number(each.dataset.stage) === stage);
}

const stageButtons = document.querySelectorAll("[data-stage]");
for (const each of stageButtons) each.onclick = () => go({ stage: each.dataset.stage });
byId("stage").oninput = ({ target }) => go({ stage: target.value });
followAddress(showStage);
