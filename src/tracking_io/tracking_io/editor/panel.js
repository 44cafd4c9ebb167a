// The fields beside the plan. Users' names only ever become text nodes and input values.

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), {textContent: text, className});
}

function button(text, act) {
  return Object.assign(element("button", text), {onclick: act});
}

/** An input. `apply` changes the state, unless `fault` has words for what was typed. */
function field(name, text, value, fault, apply) {
  const input = Object.assign(element("input"), {id: `field-${name}`, value}), box = element("label", text);
  input.onchange = () => {
    const typed = input.value.trim(), problem = fault(typed);
    if (problem) {
      input.value = value;
      return say(problem, true);
    }
    value = typed;
    apply(typed);
    drawPlan();
    showFrame();
  };
  box.append(input);
  return box;
}

function numberField(name, text, value, [least, most], apply, optional = false) {
  const read = (typed) => (typed ? Number(typed.replace(",", ".")) : NaN);
  const fault = (typed) => ((optional && !typed) || (read(typed) >= least && read(typed) <= most)
    ? "" : `${text}: type a number from ${least} to ${most}.`);
  return field(name, text, value ?? "", fault, (typed) => apply(typed ? read(typed) : undefined));
}

/** Wraps a change of the site, so that it can be undone. */
const edit = (change) => (value) => {
  remember();
  change(value);
};

function idField(thing, others) {
  // Hardware addresses are one id, whatever their case and separators.
  const key = (id) => {
    const bare = id.replace(/[:.\- ]/g, "").toLowerCase();
    return /^([0-9a-f]{12}|[0-9a-f]{16}|[0-9a-f]{32})$/.test(bare) ? bare : id;
  };
  const fault = (id) => {
    if (!id || id.length > MAX_ID_LENGTH || /[\p{C}\p{Zl}\p{Zp}]|(?! )\p{Zs}/u.test(id))
      return `An id is 1 to ${MAX_ID_LENGTH} printable characters.`;
    return others.some((other) => other !== thing && key(other.id) === key(id)) ? `${id} is taken. Choose another id.` : "";
  };
  return field("id", "id", thing.id, fault, edit((id) => { thing.id = id; }));
}

function tick(name, text, checked, apply) {
  const input = Object.assign(element("input"), {type: "checkbox", id: `field-${name}`, checked});
  input.onchange = () => apply(input.checked);
  const box = element("label", ` ${text}`);
  box.prepend(input);
  return box;
}

function cameraFields(node) {
  const change = (apply) => edit((value) => {
    delete node.draft?.guess;
    complete(node);
    apply(node.camera, value);
  });
  const {rpy, size, fx} = node.camera;
  return [
    ...["roll", "pitch", "yaw"].map((name, axis) =>
      numberField(name, `${name} (degrees)`, rpy && round(rpy[axis] * 180 / Math.PI, 1), [-360, 360], change((camera, degrees) => {
        camera.rpy[axis] = round(degrees * Math.PI / 180, 5);
        delete camera.floor_sd;
      }))),
    numberField("width", "image width (px)", size[0], [1, 100000], edit((width) => {
      resize(node, [Math.round(width), Math.max(Math.round(width * node.camera.size[1] / node.camera.size[0]), 1)]);
      byId("field-image-height").value = node.camera.size[1];
      byId("field-fx").value = node.camera.fx ?? "";
    })),
    numberField("image-height", "image height (px)", size[1], [1, 100000], edit((height) => crop(node, Math.round(height)))),
    numberField("fx", "focal length (px)", fx, [1, 1e6], change((camera, length) => {
      Object.assign(camera, {fy: round(camera.fy * length / camera.fx), fx: length});
    })),
  ];
}

function nodeFields(node) {
  const fields = [idField(node, state.site.nodes)];
  ["x", "y", "height"].forEach((name, axis) => node.position && fields.push(
    numberField(name, `${name} (m)`, node.position[axis], [-1e7, 1e7], edit((value) => {
      node.position[axis] = value;
      delete node.camera?.floor_sd;
      delete node.draft?.guess;
    }))));
  if (node.camera) fields.push(...cameraFields(node));
  if (node.camera || node.ranging)
    fields.push(tick("radio", "measures RSSI too", node.radio !== false, edit((has) => { node.radio = has; })));
  fields.push(tick("mains", "on mains power", Boolean(node.mains), edit((mains) => { node.mains = mains; })));
  return [element("h2", node.camera ? "Camera" : node.ranging ? "Anchor" : "Receiver"), ...fields];
}

function siteFields() {
  const {site, plan} = state;
  const fields = [
    element("h2", "Site"),
    numberField("cycle", "cycle (s)", site.cycle, [0.001, 1e6], edit((cycle) => {
      if (cycle) site.cycle = cycle;
      else delete site.cycle;
    }), true),
    numberField("speed", "targets' speed (m/s)", site.target.speed, [0.001, 1000], edit((speed) => { site.target.speed = speed; })),
    numberField("target-height", "their height (m; 0 for feet)", site.target.height, [-1e4, 1e4], edit((z) => { site.target.height = z; })),
    numberField("door", "new doors' width (m)", state.doorWidth, [0.3, 100], (width) => { state.doorWidth = width; }),
  ];
  if (plan?.name) {
    fields.push(tick("link", "name the plan in the site file, for reports and RViz", state.linkPlan, (link) => { state.linkPlan = link; }));
    fields.at(-1).className = "wide";
  }
  const unplaced = site.nodes.filter((node) => !node.position);
  if (unplaced.length) fields.push(element("h2", "With no position: click to place"));
  return [...fields, ...unplaced.map((node) => button(node.id, () => {
    state.selected = node;
    chooseTool("place");
  }))];
}

function showPanel() {
  const {selected, site} = state;
  let fields;
  if (state.tool === "scale" && state.clicks.length === 2)
    fields = [element("h2", "Scale"), numberField("length", "its length (m)", "", [0.01, 1e5], setScale)];
  else if (!selected) fields = siteFields();
  else if (selected.polygon) fields = [element("h2", "Zone"), idField(selected, site.zones)];
  else if (Array.isArray(selected)) fields = [element("h2", `Wall of ${distance(...endsOf(selected)).toFixed(2)} m`)];
  else fields = nodeFields(selected);
  byId("panel").replaceChildren(...fields, ...(selected ? [button("Delete", removeSelected)] : []));
  byId("field-length")?.focus();
}
