// Drawing the plan, and the view of it.

const COLOURS = {ink: "#1c2530", zone: "#0c8599", camera: "#e8620c", radio: "#2a8fd4", anchor: "#7048e8", chosen: "#d6336c"};
const view = {centre: [10, 7], zoom: 40, pointer: null}; // m, pixels per m, m

function toScreen([x, y]) {
  const {clientWidth, clientHeight} = byId("plan");
  return [clientWidth / 2 + (x - view.centre[0]) * view.zoom, clientHeight / 2 - (y - view.centre[1]) * view.zoom];
}

function toMap([u, v]) {
  const {clientWidth, clientHeight} = byId("plan");
  return [view.centre[0] + (u - clientWidth / 2) / view.zoom, view.centre[1] - (v - clientHeight / 2) / view.zoom];
}

function planCorners() {
  if (!state.plan) return [];
  const {picture, scale, origin: [x, y, yaw]} = state.plan, {width, height} = pictures[picture];
  return [[0, 0], [width, 0], [0, height], [width, height]].map(([right, up]) => [
    x + scale * (right * Math.cos(yaw) - up * Math.sin(yaw)), y + scale * (right * Math.sin(yaw) + up * Math.cos(yaw)),
  ]);
}

function showAll() {
  const {nodes, zones, walls, bounds} = state.site, {clientWidth, clientHeight} = byId("plan");
  const points = [
    ...planCorners(), ...nodes.filter((node) => node.position).map((node) => node.position),
    ...zones.flatMap((zone) => zone.polygon), ...[...walls, ...(bounds ? [bounds] : [])].flatMap(endsOf),
  ];
  if (points.length) {
    const [low, high] = [Math.min, Math.max].map((pick) =>
      [0, 1].map((axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis])));
    view.centre = between(low, high, 0.5);
    view.zoom = 0.88 * Math.min(clientWidth / (high[0] - low[0] || 10), clientHeight / (high[1] - low[1] || 10));
  }
  drawPlan();
}

/** The context of a canvas, cleared and sharp, in CSS pixels. */
function blank(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return pen;
}

/** A line through screen points. A null among them is a gap. */
function stroke(pen, points, colour, width, dash = []) {
  pen.beginPath();
  points.forEach((point, index) => point && pen[points[index - 1] ? "lineTo" : "moveTo"](...point));
  Object.assign(pen, {strokeStyle: colour, lineWidth: width});
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function label(pen, text, [u, v], colour) {
  Object.assign(pen, {strokeStyle: "#fff", lineWidth: 3, fillStyle: colour});
  pen.strokeText(text, u, v);
  pen.fillText(text, u, v);
}

function marker(pen, [u, v], colour, text = "", radius = 5) {
  pen.beginPath();
  pen.arc(u, v, radius, 0, 2 * Math.PI);
  Object.assign(pen, {fillStyle: colour, strokeStyle: "#fff", lineWidth: 1.5});
  pen.fill();
  pen.stroke();
  label(pen, text, [u + radius + 3, v - radius], colour);
}

function drawPicture(pen) {
  const {picture, scale, origin} = state.plan, image = pictures[picture];
  pen.save();
  pen.translate(...toScreen(origin));
  pen.rotate(-origin[2]);
  pen.scale(scale * view.zoom, scale * view.zoom);
  pen.globalAlpha = 0.55;
  pen.drawImage(image, 0, -image.height);
  pen.restore();
}

function drawGrid(pen) {
  const {clientWidth, clientHeight} = pen.canvas, low = toMap([0, clientHeight]), high = toMap([clientWidth, 0]);
  const power = 10 ** Math.floor(Math.log10(40 / view.zoom));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * view.zoom >= 40);
  for (const axis of [0, 1]) {
    for (let count = Math.ceil(low[axis] / step); count * step < high[axis]; count++) {
      const ends = [low, high].map((corner) => toScreen(corner.with(axis, count * step)));
      stroke(pen, ends, count ? "#1c253014" : "#1c253055", 1);
      label(pen, String(round(count * step)), [ends[0][0] + 3, ends[0][1] - 3], "#5a6675");
    }
  }
}

function drawNode(pen, node) {
  const kind = node.camera ? "camera" : node.ranging ? "anchor" : "radio", at = toScreen(node.position);
  const colour = COLOURS[node === state.selected ? "chosen" : kind];
  if (node.camera?.rpy) {
    const half = Math.atan(node.camera.size[0] / 2 / node.camera.fx), yaw = node.camera.rpy[2];
    const [left, right] = [yaw + half, yaw - half].map((angle) => [at[0] + 45 * Math.cos(angle), at[1] - 45 * Math.sin(angle)]);
    stroke(pen, [at, left, right, at], colour, 1.5);
  }
  marker(pen, at, colour, node.id, 6);
}

function drawPlan() {
  const pen = blank(byId("plan")), {nodes, zones, walls, bounds} = state.site;
  const colourOf = (thing, usual) => (thing === state.selected ? COLOURS.chosen : usual);
  if (state.plan) drawPicture(pen);
  drawGrid(pen);
  if (bounds) {
    const corners = [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]].map(([x, y]) => toScreen([bounds[x], bounds[y]]));
    stroke(pen, corners, "#5c940d", 1.5, [2, 4]);
  }
  for (const zone of zones) {
    const corners = zone.polygon.map(toScreen), colour = colourOf(zone, COLOURS.zone);
    stroke(pen, [...corners, corners[0]], colour, 1.5, [6, 4]);
    pen.fillStyle = `${colour}14`;
    pen.fill();
    const middle = corners.reduce((mean, corner, index) => between(mean, corner, 1 / (index + 1)));
    label(pen, zone.id, [middle[0] - pen.measureText(zone.id).width / 2, middle[1]], colour);
  }
  for (const wall of walls) stroke(pen, endsOf(wall).map(toScreen), colourOf(wall, COLOURS.ink), 4);
  for (const node of nodes) if (node.position) drawNode(pen, node);
  selectedCamera()?.draft?.pairs.forEach(({place}, index) => marker(pen, toScreen(place), COLOURS.chosen, index + 1, 4));
  if (state.clicks.length && state.tool !== "pair") {
    stroke(pen, [...state.clicks, view.pointer].filter(Boolean).map(toScreen), COLOURS.chosen, 2, [4, 3]);
    for (const click of state.clicks) marker(pen, toScreen(click), COLOURS.chosen, "", 3);
  }
}
