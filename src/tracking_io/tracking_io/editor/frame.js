// A camera's frame: its clicked points, the floor's grid over it, and solving for the pose.

const FEWEST_PAIRS = 4;
const POOR_FIT = 0.012; // of the image's width, by which a right pair seldom misses
const GRID_REACH = 25; // m around the camera

/** Changes a camera's image size, and keeps its view. */
function resize(node, size) {
  const {camera} = node, factor = size[0] / camera.size[0];
  for (const key of ["fx", "fy", "cx", "cy"]) if (key in camera) camera[key] = round(camera[key] * factor);
  for (const pair of draftOf(node).pairs) pair.pixel = pair.pixel.map((value) => value * factor);
  camera.size = size;
  delete node.draft.guess;
}

/** Changes the height of a camera's image about its middle. A frame of the old shape no longer fits. */
function crop(node, height) {
  const {camera} = node;
  if ("cy" in camera) camera.cy = round(camera.cy + (height - camera.size[1]) / 2);
  camera.size[1] = height;
  node.draft = {frame: null, pairs: [], guessedLens: draftOf(node).guessedLens};
}

/** Gives a camera that the site file leaves open a lens and a direction to start from. */
function complete(node) {
  const [width, height] = node.camera.size;
  if (!node.camera.fx) draftOf(node).guessedLens = true;
  node.camera = {rpy: [0, 0.5, 0], fx: 0.7 * width, fy: 0.7 * width, cx: width / 2, cy: height / 2, ...node.camera};
}

async function loadFrame(file) {
  const node = selectedCamera(), frame = await loadPicture(file);
  if (frame === null) return;
  const {width, height} = pictures[frame], draft = draftOf(node), [statedWidth, statedHeight] = node.camera.size;
  if (!draft.guessedLens && Math.abs(width * statedHeight / (height * statedWidth) - 1) > 0.01) {
    return say(`That frame is ${width} x ${height}, and ${node.id} gives ${statedWidth} x ${statedHeight}. `
      + "Load an uncropped frame of this camera, or correct its image width and height.", true);
  }
  remember();
  if (draft.guessedLens) {
    resize(node, [width, height]);
    if (node.camera.fx) node.camera.cy = height / 2;
  }
  draft.frame = frame;
  byId("solve-focal").checked = Boolean(draft.guessedLens || !node.camera.fx);
  say("Click a point of the floor in the frame, such as the foot of a corner or a door post.");
  refresh();
  showAll();
}

function clickFrame(event) {
  const factor = selectedCamera().camera.size[0] / event.target.clientWidth;
  state.pixel = [event.offsetX * factor, event.offsetY * factor];
  chooseTool("pair");
}

/** How many pixels each pair is off under a node's pose. */
function missesOf(node) {
  const project = node.position && node.camera.rpy ? projector(node) : () => null;
  return draftOf(node).pairs.map(({pixel, place}) => distance(project(place) ?? [Infinity, 0], pixel));
}

/** With pairs to spare, one slip is left out, so that it stands out and does not bend the rest. */
function robustPose(node, pairs, withFocal) {
  const fit = (some) => {
    const found = solvePose(node, some, withFocal);
    return {found, worst: found ? Math.max(...missesOf({...found, draft: {pairs: some}})) : Infinity};
  };
  const all = fit(pairs), limit = POOR_FIT * node.camera.size[0];
  if (all.worst <= limit || pairs.length < FEWEST_PAIRS + 2) return all.found;
  const best = pairs.map((_, index) => fit(pairs.toSpliced(index, 1))).reduce((a, b) => (b.worst < a.worst ? b : a));
  return (best.worst <= limit ? best : all).found;
}

function solveSelected() {
  const node = selectedCamera(), {pairs} = draftOf(node), withFocal = byId("solve-focal").checked;
  if (!node.position) return say("Place this camera on the plan first.", true);
  const trial = structuredClone({...node, ...node.draft.guess});
  complete(trial);
  const found = robustPose(trial, pairs, withFocal || !node.camera.fx);
  if (!found) return say("No pose near that place fits these points. Check each pair, and the camera's place and height.", true);
  remember();
  const moved = distance(found.position, trial.position);
  node.draft.guess = {position: trial.position, camera: trial.camera};
  Object.assign(node, found);
  delete node.covariance;
  node.draft.guessedLens &&= !withFocal;
  const worst = Math.max(...missesOf(node)), doubt = found.camera.floor_sd;
  if (worst > POOR_FIT * node.camera.size[0])
    say(`A point is ${worst.toFixed(0)} px off. Remove the pairs in red, or check the plan's scale, and solve again.`, true);
  else if (doubt > 0.3)
    say(`These points leave the view ${doubt} m in doubt. Add some that are far apart, and not on one line.`, true);
  else if (moved > 2)
    say(`The points fit, but put the camera ${moved.toFixed(1)} m from where you did. Check the pairs and the focal length.`, true);
  else say("Solved. The grid should now lie on the floor, and the walls' lines along their feet.");
  refresh();
}

function drawFrame(node) {
  const canvas = byId("frame"), {frame, pairs} = draftOf(node);
  canvas.hidden = frame === null;
  if (canvas.hidden) return;
  canvas.style.aspectRatio = node.camera.size.join("/");
  const pen = blank(canvas), factor = canvas.clientWidth / node.camera.size[0];
  const shown = (pixel) => pixel?.map((value) => value * factor) ?? null;
  pen.drawImage(pictures[frame], 0, 0, canvas.clientWidth, canvas.clientHeight);
  if (node.position && node.camera.rpy) {
    const project = projector(node), [x, y] = node.position.map(Math.round);
    const line = (a, b, colour, width) => stroke(
      pen, Array.from({length: 201}, (_, step) => shown(project(between(a, b, step / 200)))), colour, width);
    const [left, bottom, right, top] = state.site.bounds ?? [x - GRID_REACH, y - GRID_REACH, x + GRID_REACH, y + GRID_REACH];
    for (let step = -GRID_REACH; step <= GRID_REACH; step++) {
      if (x + step >= left && x + step <= right) line([x + step, bottom], [x + step, top], "#00e5ffb0", 1);
      if (y + step >= bottom && y + step <= top) line([left, y + step], [right, y + step], "#00e5ffb0", 1);
    }
    for (const wall of state.site.walls) line(...endsOf(wall), "#ffd43b", 2);
    for (const {pixel, place} of pairs) stroke(pen, [shown(pixel), shown(project(place))], COLOURS.chosen, 1.5);
  }
  pairs.forEach(({pixel}, index) => marker(pen, shown(pixel), COLOURS.chosen, index + 1, 4));
  if (state.tool === "pair") marker(pen, shown(state.pixel), COLOURS.camera, "?", 4);
}

function showFrame() {
  const node = selectedCamera();
  byId("frame-box").hidden = !node;
  if (!node) return;
  const {pairs} = draftOf(node), misses = missesOf(node), {floor_sd: doubt} = node.camera;
  byId("solve").disabled = pairs.length < FEWEST_PAIRS;
  byId("save-points").hidden = !pairs.length;
  byId("fit-report").textContent = doubt === undefined ? "" : `Its view of the floor is ${doubt} m in doubt. The grid's squares are 1 m.`;
  byId("pairs").replaceChildren(...pairs.map(({place}, index) => {
    const off = Number.isFinite(misses[index]) ? `${misses[index].toFixed(0)} px off` : "not in view";
    const item = element("li", `${place.map((value) => value.toFixed(2)).join(", ")}: ${off}`);
    item.className = doubt !== undefined && misses[index] > POOR_FIT * node.camera.size[0] ? "bad" : "";
    item.append(button("remove", () => {
      remember();
      pairs.splice(index, 1);
      refresh();
    }));
    return item;
  }));
  drawFrame(node);
}
