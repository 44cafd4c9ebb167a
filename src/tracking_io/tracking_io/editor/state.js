// What is being edited, and its history. `site` has the keys of the site file, so that whatever
// the page does not edit is saved as it came. Lengths are metres in the map frame.

const byId = (id) => document.getElementById(id);
const start = JSON.parse(byId("start").textContent);

const state = {
  site: {walls: [], zones: [], ...start.site},
  plan: null, // {picture, scale: m per pixel, origin: [x, y, yaw] of its bottom left, scaled, name}
  tool: "select",
  clicks: [], // of the shape that is being drawn
  selected: null, // a node, zone or wall of `site`
  doorWidth: 1.0,
  linkPlan: false,
  unsaved: false,
};
// A node's `draft` is the page's own, and is not saved: {frame, pairs, guessedLens, guess}, where
// `guess` is the pose that the user gave before a solution took its place.
const pictures = []; // the plans and frames that were loaded, which the state refers to by number
const past = [];

const round = (value, digits = 3) => Number(value.toFixed(digits)) + 0;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const between = (a, b, share) => [0, 1].map((axis) => a[axis] + share * (b[axis] - a[axis]));
const endsOf = (wall) => [wall.slice(0, 2), wall.slice(2)];
const draftOf = (node) => (node.draft ??= {frame: null, pairs: []});
const selectedCamera = () => (state.selected?.camera ? state.selected : null);

function say(text, bad = false) {
  byId("status").textContent = text;
  byId("status").className = bad ? "bad" : "";
}

/** Call it before each change. */
function remember() {
  past.push(structuredClone({site: state.site, plan: state.plan, selected: state.selected}));
  if (past.length > 200) past.shift();
  state.unsaved = true;
  byId("undo").disabled = false;
}

function undo() {
  if (past.length) Object.assign(state, past.pop(), {clicks: []});
  if (!TOOLS[state.tool].name || (TOOLS[state.tool].needsPlan && !state.plan)) state.tool = "select";
  refresh();
}

function freshId(prefix, things) {
  const taken = new Set(things.map((thing) => thing.id));
  for (let number = 1; ; number++) if (!taken.has(prefix + number)) return prefix + number;
}

function removeSelected() {
  if (!state.selected) return;
  remember();
  for (const key of ["nodes", "zones", "walls"])
    state.site[key] = state.site[key].filter((thing) => thing !== state.selected);
  state.selected = null;
  refresh();
}

/** Resolves to the picture's number, or to null if the browser cannot read it. */
async function loadPicture(source) {
  const image = new Image();
  image.src = source instanceof Blob ? URL.createObjectURL(source) : source;
  try {
    await image.decode();
  } catch {
    say(`${source.name} is no picture that a browser can read. Save it as PNG or JPEG.`, true);
    return null;
  }
  return pictures.push(image) - 1;
}
