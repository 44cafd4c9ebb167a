// What a click or a drag on the plan does, with each tool.

const GRIP = 9; // screen pixels within which a click means a thing
const NEW_CAMERA = {size: [1280, 720], fx: 900, fy: 900, cx: 640, cy: 360}; // a view of 70 degrees

/** The share along a wall, and the distance, at which it comes nearest to a place. */
function nearestOn(wall, place) {
  const [a, b] = endsOf(wall), along = [b[0] - a[0], b[1] - a[1]];
  const share = Math.min(Math.max(dot([place[0] - a[0], place[1] - a[1]], along) / (dot(along, along) || 1), 0), 1);
  return {wall, share, gap: distance(place, between(a, b, share))};
}

const closest = (options) =>
  options.filter(({gap}) => gap < GRIP / view.zoom).sort((a, b) => a.gap - b.gap)[0];
const wallAt = (place) => closest(state.site.walls.map((wall) => nearestOn(wall, place)));

/** A place drawn to a near corner, else squared with the last click, and then drawn onto a wall. */
function snapped(place) {
  const corners = [...state.clicks, ...state.site.walls.flatMap(endsOf), ...state.site.zones.flatMap((zone) => zone.polygon)];
  const corner = closest(corners.map((at) => ({at, gap: distance(at, place)})));
  if (corner) return [...corner.at];
  const last = state.clicks.at(-1);
  const squared = place.map((value, axis) => (last && Math.abs(value - last[axis]) < GRIP / view.zoom ? last[axis] : value));
  const on = wallAt(squared);
  return (on ? between(...endsOf(on.wall), on.share) : squared).map((value) => round(value));
}

function encloses(polygon, [x, y]) {
  return polygon.filter(([x1, y1], index) => {
    const [x2, y2] = polygon.at(index - 1);
    return y1 > y !== y2 > y && x < x1 + (y - y1) * (x2 - x1) / (y2 - y1);
  }).length % 2 === 1;
}

/** The node or corner at a place, with the numbers that a drag of it changes. */
function handleAt(place) {
  const {nodes, walls, zones} = state.site;
  const handle = (thing, numbers, first) => ({thing, numbers, first, gap: distance(numbers.slice(first), place)});
  const corners = [
    ...walls.flatMap((wall) => [handle(wall, wall, 0), handle(wall, wall, 2)]),
    ...zones.flatMap((zone) => zone.polygon.map((corner) => handle(zone, corner, 0))),
  ];
  return closest(nodes.filter((node) => node.position).map((node) => handle(node, node.position, 0)))
    ?? closest(corners.filter(({thing}) => thing === state.selected)) ?? closest(corners);
}

function addNode(prefix, place, height, keys) {
  remember();
  state.selected = {id: freshId(prefix, state.site.nodes), position: [...place, height], ...keys};
  state.site.nodes.push(state.selected);
}

/** Collects clicks until there are two different ones, and then hands them over. */
const onTwoClicks = (finish) => (place) => {
  if (state.clicks.length && distance(state.clicks[0], place) < GRIP / view.zoom) return;
  if (state.clicks.push(place) === 2) finish(...state.clicks.splice(0));
};

function setScale(metres) {
  const {plan} = state, [from, to] = state.clicks.splice(0), factor = metres / distance(from, to);
  remember();
  plan.origin = [...between(from, plan.origin, factor), plan.origin[2]];
  Object.assign(plan, {scale: plan.scale * factor, scaled: true});
  showAll();
  chooseTool("origin");
}

const TOOLS = {
  select: {
    name: "Select",
    hint: "Click a thing to edit it. Drag a node or a corner to move it, and the empty plan to pan. The wheel zooms.",
    click(place) {
      state.selected = handleAt(place)?.thing ?? wallAt(place)?.wall
        ?? state.site.zones.findLast((zone) => encloses(zone.polygon, place)) ?? null;
    },
  },
  scale: {
    name: "Scale",
    needsPlan: true,
    hint: "Click the two ends of something long whose length you know, and then type that length.",
    click(place) {
      if (state.clicks.length === 2) state.clicks = [];
      if (!state.clicks.length || distance(state.clicks[0], place) > GRIP / view.zoom) state.clicks.push(place);
    },
  },
  origin: {
    name: "Origin",
    needsPlan: true,
    hint: "Click the point of the plan that shall be x = 0, y = 0, such as its bottom left corner. Only the picture moves.",
    click(place) {
      remember();
      for (const axis of [0, 1]) {
        state.plan.origin[axis] -= place[axis];
        view.centre[axis] -= place[axis];
      }
      chooseTool("wall");
    },
  },
  wall: {
    name: "Wall",
    snaps: true,
    hint: "Click from corner to corner. Click the last corner again, or press Escape, to end the run.",
    click(place) {
      const last = state.clicks.at(-1);
      if (last && !distance(last, place)) return void (state.clicks = []);
      if (last) {
        remember();
        state.site.walls.push([...last, ...place]);
      }
      state.clicks = last && !distance(state.clicks[0], place) ? [] : [...state.clicks, place];
    },
  },
  door: {
    name: "Door",
    hint: "Click a wall at the middle of a door, to cut a gap. Leave every door open, or no track can pass it.",
    click(place) {
      const on = wallAt(place);
      if (!on) return say("No wall is there. Click on one that you have drawn.", true);
      const [a, b] = endsOf(on.wall), half = state.doorWidth / 2 / distance(a, b);
      const pieces = [[0, on.share - half], [on.share + half, 1]].filter(([from, to]) => to > from)
        .map((shares) => shares.flatMap((share) => between(a, b, share)).map((value) => round(value)));
      remember();
      state.site.walls.splice(state.site.walls.indexOf(on.wall), 1, ...pieces);
    },
  },
  zone: {
    name: "Zone",
    snaps: true,
    hint: "Click a room's corners in turn, and the first one again to close it. Then type its name.",
    click(place) {
      if (state.clicks.every((corner) => distance(corner, place))) return void state.clicks.push(place);
      if (state.clicks.length < 3) return;
      remember();
      state.selected = {id: freshId("zone", state.site.zones), polygon: state.clicks.splice(0)};
      state.site.zones.push(state.selected);
    },
  },
  bounds: {
    name: "Bounds",
    snaps: true,
    hint: "Click two opposite corners of the rectangle that targets stay in.",
    click: onTwoClicks((a, b) => {
      if (a[0] === b[0] || a[1] === b[1]) return say("Those corners enclose nothing. Click opposite ones.", true);
      remember();
      state.site.bounds = [Math.min, Math.max].flatMap((pick) => [pick(a[0], b[0]), pick(a[1], b[1])]);
    }),
  },
  receiver: {
    name: "Receiver",
    hint: "Click where a receiver of RSSI is, and then give it the id that it has in your logs.",
    click: (place) => addNode("r", place, 2, {}),
  },
  anchor: {
    name: "Anchor",
    hint: "Click where an anchor that measures ranges is.",
    click: (place) => addNode("a", place, 2, {radio: false, ranging: {}}),
  },
  camera: {
    name: "Camera",
    hint: "Click where the camera hangs, and then the spot on the floor that is in the middle of its picture.",
    click: onTwoClicks((place, aim) => {
      const height = 2.5, yaw = Math.atan2(aim[1] - place[1], aim[0] - place[0]);
      const rpy = [0, round(Math.atan2(height, distance(place, aim))), round(yaw)];
      const draft = {frame: null, pairs: [], guessedLens: true};
      addNode("c", place, height, {radio: false, camera: {rpy, ...structuredClone(NEW_CAMERA)}, draft});
      chooseTool("select");
      say("Load a frame of this camera to aim it, or leave the guess for tracking survey to correct.");
    }),
  },
  // These two have no button. They follow a click in a frame, and the choice of a node with no position.
  pair: {
    snaps: true,
    hint: "Now click the same point on the plan. Escape cancels it.",
    click(place) {
      remember();
      draftOf(state.selected).pairs.push({pixel: state.pixel, place});
      chooseTool("select");
      say("Click another point of the floor in the frame. Four will do, and six or more, spread widely, are better.");
    },
  },
  place: {
    hint: "Click where this node is.",
    click(place) {
      remember();
      state.selected.position = [...place, 2];
      chooseTool("select");
    },
  },
};

function chooseTool(name) {
  const {plan} = state, tool = TOOLS[name];
  if (tool.needsPlan && !plan) return say("Load a floor plan first.", true);
  if (tool.needsPlan && !plan.name)
    return say("This plan has its scale and origin from the site's floor_plan. To change them, load its picture anew.", true);
  if (plan && !plan.scaled && name !== "scale") return say(`Set the scale first. ${TOOLS.scale.hint}`, true);
  if (tool.name && name !== "select") state.selected = null;
  Object.assign(state, {tool: name, clicks: []});
  say(tool.hint);
  refresh();
}

function listenToPlan() {
  const canvas = byId("plan"), screenOf = (event) => [event.offsetX, event.offsetY];
  const placeOf = (event) => {
    const place = toMap(screenOf(event));
    return TOOLS[state.tool].snaps && !event.altKey ? snapped(place) : place.map((value) => round(value));
  };
  let press = null;
  canvas.addEventListener("pointerdown", (event) => {
    const at = screenOf(event), selecting = state.tool === "select" && event.button === 0;
    press = {at, place: toMap(at), handle: selecting && handleAt(toMap(at)), dragged: false};
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    view.pointer = placeOf(event);
    byId("cursor").textContent = `${view.pointer.map((value) => value.toFixed(2)).join(", ")} m`;
    if (press && (press.dragged || distance(press.at, screenOf(event)) > 4)) {
      if (press.handle) {
        if (!press.dragged) remember();
        press.handle.numbers.splice(press.handle.first, 2, ...view.pointer);
        delete press.handle.thing.camera?.floor_sd;
        delete press.handle.thing.draft?.guess;
      } else {
        const now = toMap(screenOf(event));
        view.centre = view.centre.map((value, axis) => value + press.place[axis] - now[axis]);
      }
      press.dragged = true;
    }
    drawPlan();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (press?.dragged && press.handle) state.selected = press.handle.thing;
    if (press && !press.dragged && event.button === 0) TOOLS[state.tool].click(placeOf(event));
    press = null;
    refresh();
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const place = toMap(screenOf(event)), factor = Math.exp(-Math.sign(event.deltaY) * 0.15);
    view.zoom *= factor;
    view.centre = between(place, view.centre, 1 / factor);
    drawPlan();
  }, {passive: false});
}
