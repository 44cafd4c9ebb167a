// The pin-hole camera of a site file, and its pose from pairs of a pixel and a place on the floor.

const NEAREST = 0.05; // m; nothing nearer projects
const CLICK_SD = 0.002; // of the image's width, by which a click misses
const PLAN_SD = 0.04; // m, by which a place on the plan does
// The sds of the guessed x, y, z and log focal length, which settle what the pairs leave open.
const GUESS_SDS = {0: 1.5, 1: 1.5, 2: 1.0, 6: 0.5};

/** Rows: the view's direction, its left and its up, in map axes. */
function bodyAxes([roll, pitch, yaw]) {
  const [cr, cp, cy] = [roll, pitch, yaw].map(Math.cos), [sr, sp, sy] = [roll, pitch, yaw].map(Math.sin);
  return [
    [cy * cp, sy * cp, -sp],
    [cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr],
    [cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr],
  ];
}

function distort(lens, x, y) {
  const k = [...(lens?.coefficients ?? []), 0, 0, 0, 0, 0, 0, 0, 0], r2 = x * x + y * y;
  if (lens?.model === "equidistant") {
    const radius = Math.sqrt(r2) + 1e-12, angle = Math.atan(radius), a2 = angle * angle;
    const scale = angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) / radius;
    return [x * scale, y * scale];
  }
  const scale = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])));
  return [
    x * scale + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x),
    y * scale + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y),
  ];
}

/** A function from a place on the floor to its pixel, or to null where it has none. */
function projector({position, camera}) {
  const axes = bodyAxes(camera.rpy);
  let widest = 0.05; // beyond this, the lens's polynomial would fold far points into the image
  const outward = (radius) => distort(camera.distortion, radius, 0)[0];
  while (widest < 12 && outward(widest * 1.1) > outward(widest)) widest *= 1.1;
  return ([x, y]) => {
    const sight = [x - position[0], y - position[1], -position[2]];
    const [depth, left, up] = axes.map((axis) => dot(axis, sight));
    if (depth < NEAREST || Math.hypot(left, up) > widest * depth) return null;
    const [a, b] = distort(camera.distortion, -left / depth, -up / depth);
    return [camera.fx * a + camera.cx, camera.fy * b + camera.cy];
  };
}

const dot = (a, b) => a.reduce((sum, value, index) => sum + value * b[index], 0);

/** x of A x = b, for a positive definite A, by Gauss-Jordan elimination. */
function solveLinear(matrix, vector) {
  const rows = matrix.map((row, index) => [...row, vector[index]]);
  rows.forEach((pivot, column) => rows.forEach((row) => {
    const factor = row[column] / pivot[column];
    if (row !== pivot) pivot.forEach((value, index) => { row[index] -= factor * value; });
  }));
  return rows.map((row, index) => row.at(-1) / row[index]);
}

/** The derivatives of a vector function, one array for each unknown. */
function slopesOf(values, unknowns) {
  const here = values(unknowns);
  return unknowns.map((_, which) => values(unknowns.with(which, unknowns[which] + 1e-6))
    .map((value, index) => (value - here[index]) / 1e-6));
}

const normalMatrix = (slopes, damping) =>
  slopes.map((one, i) => slopes.map((other, j) => dot(one, other) + (i === j ? damping : 0)));

/** Levenberg-Marquardt. */
function leastSquares(residuals, unknowns) {
  let misses = residuals(unknowns);
  for (let step = 0, damping = 100; step < 80 && damping < 1e10; step++) {
    const slopes = slopesOf(residuals, unknowns);
    const change = solveLinear(normalMatrix(slopes, damping), slopes.map((each) => dot(each, misses)));
    const tried = unknowns.map((value, index) => value - change[index]), left = residuals(tried);
    const gain = dot(misses, misses) - dot(left, left);
    if (gain > 0) [unknowns, misses] = [tried, left];
    if (gain > 0 && gain < 1e-7) break;
    damping *= gain > 0 ? 0.2 : 10;
  }
  return {unknowns, cost: dot(misses, misses)};
}

/** The node's position and camera that fit the pairs best, with `floor_sd`, or null. */
function solvePose(node, pairs, withFocal) {
  const {camera} = node, guess = [...node.position, 0, 0, 0, 0];
  const posed = ([x, y, z, roll, pitch, yaw, zoom = 0]) => ({
    position: [x, y, z],
    camera: {...camera, rpy: [roll, pitch, yaw], fx: camera.fx * Math.exp(zoom), fy: camera.fy * Math.exp(zoom)},
  });
  const sds = pairs.map(({place}) => Math.hypot(
    CLICK_SD * camera.size[0],
    PLAN_SD * camera.fx / Math.hypot(distance(place, node.position), node.position[2], 0.5),
  ));
  const residuals = (unknowns) => {
    const project = projector(posed(unknowns));
    const misses = pairs.flatMap(({pixel, place}, index) =>
      project(place)?.map((value, axis) => (value - pixel[axis]) / sds[index]) ?? [1e4, 1e4]);
    return [...misses, ...unknowns.map((value, index) => (value - guess[index]) / (GUESS_SDS[index] ?? Infinity))];
  };
  const middle = [0, 1].map((axis) => dot(pairs.map(({place}) => place[axis]), pairs.map(() => 1 / pairs.length)));
  const yaw = Math.atan2(middle[1] - guess[1], middle[0] - guess[0]);
  const pitch = Math.atan2(guess[2], distance(middle, guess));
  const starts = [0, 1, 2, 3].flatMap((quarter) => [0, -0.5, 0.5].map((turn) =>
    [...node.position, quarter * Math.PI / 2, pitch, yaw + turn, ...(withFocal ? [0] : [])]));
  const best = starts.map((each) => leastSquares(residuals, each)).reduce((a, b) => (b.cost < a.cost ? b : a));
  const found = posed(best.unknowns), project = projector(found);
  if (!pairs.every(({place}) => project(place)) || found.position[2] <= 0) return null;
  const excess = Math.max(best.cost / (2 * pairs.length), 1); // where the clicks fit worse than they should
  const sd = floorSd(posed, best.unknowns, normalMatrix(slopesOf(residuals, best.unknowns), 1e-9), pairs);
  found.position = found.position.map((value) => round(value));
  Object.assign(found.camera, {
    rpy: found.camera.rpy.map((angle) => round(Math.atan2(Math.sin(angle), Math.cos(angle)), 5)),
    fx: round(found.camera.fx), fy: round(found.camera.fy), floor_sd: round(Math.min(sd * Math.sqrt(excess), 100), 2),
  });
  return found;
}

/** The median metres per axis by which a pose of this `information` misplaces what it sees. */
function floorSd(posed, unknowns, information, pairs) {
  const found = posed(unknowns), project = projector(found), [width, height] = found.camera.size;
  const reach = Math.max(...pairs.map(({place}) => distance(place, found.position)), 5);
  const grid = Array.from({length: 441}, (_, index) =>
    [index % 21, Math.floor(index / 21)].map((step, axis) => found.position[axis] + reach * (step / 10 - 1)));
  const inImage = (pixel) => pixel && pixel[0] >= 0 && pixel[0] < width && pixel[1] >= 0 && pixel[1] < height;
  const places = [...grid.filter((place) => inImage(project(place))), ...pairs.map(({place}) => place)];
  const variances = places.map((place) => {
    const byPlace = slopesOf((at) => project(at) ?? [0, 0], place);
    const onFloor = slopesOf((each) => projector(posed(each))(place) ?? [0, 0], unknowns)
      .map((pixels) => solveLinear(normalMatrix(byPlace, 1e-9), byPlace.map((each) => dot(each, pixels))));
    const rows = [0, 1].map((axis) => onFloor.map((each) => each[axis]));
    return rows.reduce((sum, row) => sum + dot(row, solveLinear(information, row)) / 2, 0);
  });
  return Math.sqrt(variances.sort((a, b) => a - b)[variances.length >> 1]);
}
