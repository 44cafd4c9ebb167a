// The files that the page saves: the site, the floor plan, and the clicked points.

/** A value in YAML's flow style. All text is quoted, so that an id such as 010 or no stays text. */
function flow(value) {
  if (Array.isArray(value)) return `[${value.map(flow).join(", ")}]`;
  if (typeof value === "object")
    return `{${Object.entries(value).map(([key, item]) => `${key}: ${flow(item)}`).join(", ")}}`;
  if (typeof value === "number") return String(value).replace(/^(-?\d+)e/, "$1.0e");
  return JSON.stringify(value);
}

function yamlOf(keys) {
  const entry = (item) => Array.isArray(item)
    ? flow(item)
    : Object.entries(item).map(([key, value]) => `${key}: ${flow(value)}`).join("\n    ");
  return Object.entries(keys).map(([key, value]) => {
    if (!["nodes", "zones", "walls"].includes(key)) return `${key}: ${flow(value)}\n`;
    return value.length ? `${key}:\n${value.map((item) => `  - ${entry(item)}\n`).join("")}` : "";
  }).join("");
}

function download(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}));
  link.download = name;
  link.click();
}

/** As a Nav2 map. The picture is saved as it is shown: a browser reads SVG, and turns a photo upright. */
function savePlan({picture, scale, origin}) {
  const image = pictures[picture], {width, height} = image;
  const canvas = Object.assign(element("canvas"), {width, height}), pen = canvas.getContext("2d");
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, width, height);
  pen.drawImage(image, 0, 0, width, height);
  canvas.toBlob((png) => download("floor_plan.png", png));
  download("floor_plan.yaml", yamlOf({image: "floor_plan.png", resolution: scale, origin}));
}

function saveSite() {
  const {nodes, walls, zones, ...keys} = state.site, {plan} = state;
  if (!nodes.length) return say("A site needs a receiver, an anchor or a camera. Place one.", true);
  if (plan && !plan.scaled)
    return say("The plan has no scale yet, so no length here is right. Use Scale first.", true);
  const notes = [];
  if (state.linkPlan && plan?.name) {
    keys.floor_plan = "floor_plan.yaml";
    savePlan(plan);
    notes.push("Keep it in one folder with floor_plan.yaml and floor_plan.png.");
    if (!walls.length) notes.push("You drew no walls, so the tracker takes the plan's dark lines for walls.");
  }
  download("site.yaml", yamlOf({...keys, walls, zones, nodes: nodes.map(({draft, ...node}) => node)}));
  const guessed = nodes.filter((node) => node.draft?.guessedLens).map((node) => node.id);
  if (guessed.length) notes.push(`The image size and focal length of ${guessed.join(", ")} are guesses.`);
  state.unsaved = false;
  say(["Saved site.yaml among your downloads. Try it with: tracking check site.yaml.", ...notes].join(" "));
}

function savePoints() {
  const rows = state.site.nodes.flatMap((node) => (node.draft?.pairs ?? []).map(({pixel, place}) =>
    [`"${node.id.replaceAll('"', '""')}"`, ...pixel.map((n) => round(n, 1)), ...place, 0].join(",")));
  download("points.csv", ["node,u,v,x,y,z", ...rows, ""].join("\n"));
  say("Saved points.csv, for tracking survey --points.");
}
