// Wires the page together.

const MAX_ID_LENGTH = start.maxIdLength;

function refresh() {
  for (const each of byId("tools").children) each.setAttribute("aria-pressed", each.id === `tool-${state.tool}`);
  byId("undo").disabled = !past.length;
  showPanel();
  showFrame();
  drawPlan();
}

async function loadPlan(file) {
  const picture = await loadPicture(file);
  if (picture === null) return;
  remember();
  state.plan = {picture, scale: 20 / pictures[picture].width, origin: [0, 0, 0], scaled: false, name: file.name};
  chooseTool("scale");
  showAll();
}

function onFile(id, load) {
  byId(id).addEventListener("change", ({target}) => {
    if (target.files.length) load(target.files[0]);
    target.value = ""; // so that the same file can be chosen again
  });
}

function onKey(event) {
  if (event.target instanceof HTMLInputElement && event.target.type === "text") return;
  if (event.key === "Escape") chooseTool(state.clicks.length ? state.tool : "select");
  else if (["Delete", "Backspace"].includes(event.key) && state.tool === "select") removeSelected();
  else if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
}

async function begin() {
  for (const [name, tool] of Object.entries(TOOLS))
    if (tool.name) byId("tools").append(Object.assign(button(tool.name, () => chooseTool(name)), {id: `tool-${name}`}));
  const actions = {undo, fit: showAll, save: saveSite, solve: solveSelected, "save-points": savePoints, frame: clickFrame};
  for (const [id, act] of Object.entries(actions)) byId(id).addEventListener("click", act);
  onFile("plan-file", loadPlan);
  onFile("frame-file", loadFrame);
  listenToPlan();
  addEventListener("keydown", onKey);
  addEventListener("beforeunload", (event) => state.unsaved && event.preventDefault());
  new ResizeObserver(() => {
    drawPlan();
    if (selectedCamera()) drawFrame(state.selected);
  }).observe(byId("plan-box"));
  if (start.plan) {
    const picture = await loadPicture(start.plan.source);
    state.plan = {picture, scale: start.plan.width / pictures[picture].width, origin: start.plan.origin, scaled: true};
  }
  chooseTool("select");
  if (!state.site.nodes.length) say("Load a picture of the floor plan, or draw on the grid, whose numbers are metres.");
  showAll();
}

begin();
