"use strict";
// The one-line diagram. It is drawn once; `refresh` then repaints only what has changed.

const SHAPES = {
  breaker: "M-.12-.12h.24v.24h-.24z",
  recloser: "M0-.16L.16 0 0 .16-.16 0z",
  sectionaliser: "M0-.15L.14 .11H-.14z",
  fuse: "M-.15-.06h.3v.12h-.3z",
  switch: "M-.04-.13h.08v.26h-.08z",
  source: "M-.3-.22L.1 0-.3 .22z",
  fault: "M.08-.36L-.2 .06H0L-.08 .36 .2-.08H0z",
};
const FEEDER_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#6b5b00"];
const STRAIN_COLOURS = ["#c9b84a", "#8f8a72", "#4f5a6c", "#00224e"]; // from cividis

function svgNode(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(document.getElementById("diagram").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text) node.textContent = text;
  return parent.appendChild(node);
}

class Diagram {
  constructor(run, state) {
    Object.assign(this, { run, state, mode: "supply", svg: document.getElementById("diagram") });
    this.firstBus = run.branches.length; // places are the branches, and then the buses
    this.placesIn = state.supply.map(() => []);
    run.zoneOfPlace.forEach((zone, place) => this.placesIn[zone].push(place));
    this.draw();
    const heads = [...new Set(run.buses.map((bus, n) => [bus[2], state.supply[run.zoneOfPlace[this.firstBus + n]]])
      .sort((a, b) => a[0] - b[0]).map((pair) => pair[1]))];
    this.rank = new Map(heads.map((feeder, n) => [feeder, n])); // so that neighbours differ in colour
    this.drawLegend();
    this.watchPointer();
    this.fit();
  }

  draw() {
    const { run, svg } = this;
    const [lines, dots, labels, devices] = ["", "dots", "labels", ""].map((name) => svgNode(svg, "g", { class: name }));
    const shape = (kind, x, y, more) => svgNode(devices, "path", { d: SHAPES[kind], transform: `translate(${x} ${y})`, ...more });
    // The upright of an elbow is shared by a bus's branches, and so is drawn as part of the bus.
    const uprights = new Map();
    this.places = run.branches.map(([, points, , from, to], n) => {
      if (points.length === 6) {
        const atStart = points[0] === points[2], bus = atStart ? from : to;
        uprights.set(bus, Math.max(uprights.get(bus) ?? -Infinity, points[3]));
        points = atStart ? points.slice(2) : points.slice(0, 4);
      }
      return svgNode(lines, "polyline", { points: points.join(" "), "data-place": n });
    });
    this.uprights = new Map([...uprights].map(([bus, bottom]) => {
      const [, x, y] = run.buses[bus], place = this.firstBus + bus;
      return [place, svgNode(lines, "polyline", { points: `${x} ${y} ${x} ${bottom}`, "data-place": place })];
    }));
    run.branches.forEach(([, , isTransformer], n) => {
      const [x, y] = this.spot(n);
      if (isTransformer) for (const dx of [0.06, 0.2]) svgNode(dots, "circle", { cx: x + dx, cy: y, r: 0.11, class: "winding" });
    });
    run.buses.forEach(([id, x, y, customers], n) => {
      this.places.push(svgNode(dots, "circle", { cx: x, cy: y, r: customers ? 0.11 : 0.06, "data-place": this.firstBus + n, "data-bus": id }));
      svgNode(labels, "text", { x: x + 0.02, y: y - 0.19 }, id.length > 7 ? `${id.slice(0, 6)}…` : id);
    });
    this.switches = [];
    run.switches.forEach(([id, kind, remote, x, y], n) => {
      if (remote) svgNode(dots, "path", { d: `M${x} ${y}v.22m-.06 0h.12`, class: "antenna" });
      this.switches[n] = shape(kind, x, y, { class: remote ? "switch" : "switch manual", "data-switch": id, "data-number": n });
    });
    for (const [id, bus, number] of run.sources) {
      this.switches[number] = shape("source", run.buses[bus][1] - 0.15, run.buses[bus][2], { class: "source", "data-source": id });
    }
    this.marks = document.getElementById("marks");
  }

  spot(place) {
    if (place >= this.firstBus) return this.run.buses[place - this.firstBus].slice(1, 3);
    const p = this.run.branches[place][1];
    const k = p.length === 6 ? (p[0] === p[2] ? 2 : 0) : 2 * Math.floor((p.length / 2 - 1) / 2);
    return [0.4 * p[k] + 0.6 * p[k + 2], 0.4 * p[k + 1] + 0.6 * p[k + 3]];
  }

  // The steps of the colour scale, from easy to strained, and whether a value is beyond its limit.
  strain(place) {
    const { run, state } = this, isBus = place >= this.firstBus;
    if (this.mode === "loading") {
      const percent = isBus ? -1 : state.loading[place];
      return percent < 0 ? null : [[50, 75, 100].filter((edge) => percent > edge).length, percent > 100];
    }
    const buses = isBus ? [place - this.firstBus] : run.branches[place].slice(3);
    const pu = Math.min(...buses.map((bus) => state.voltage[bus]).filter((v) => v >= 0)) / 1000;
    if (!Number.isFinite(pu)) return null;
    const beyond = pu < run.limits.low || pu > run.limits.high;
    return [beyond ? 3 : [0.97, 0.94].filter((edge) => pu < edge).length, beyond];
  }

  paint(place) {
    const { run, state } = this, node = this.places[place], zone = run.zoneOfPlace[place];
    const feeder = state.supply[zone], strain = this.mode === "supply" ? null : this.strain(place);
    const isBus = place >= this.firstBus;
    const classes = [!isBus && run.branches[place][1].length > 6 && "tie",
      feeder < 0 && "dark", this.faulted.has(zone) && "faulted", strain && strain[1] && "beyond"];
    const byFeeder = FEEDER_COLOURS[(this.rank.get(feeder) ?? feeder) % FEEDER_COLOURS.length];
    const colour = this.mode === "supply" ? byFeeder : strain ? STRAIN_COLOURS[strain[0]] : "#c3cad1";
    for (const [each, kind] of [[node, isBus ? "bus" : "branch"], [this.uprights.get(place), "branch"]]) {
      each?.setAttribute("class", [kind, ...classes].filter(Boolean).join(" "));
      each?.style.setProperty("--colour", colour);
    }
  }

  // `changed` holds a set of indices for each list of the state. Without it, all is repainted.
  refresh(changed) {
    const { run, state } = this;
    this.faults = state.faults.flatMap((count, place) => (count > 0 ? [place] : []));
    this.faulted = new Set(this.faults.map((place) => run.zoneOfPlace[place]));
    let places = this.places.keys();
    if (changed) {
      const zones = [...changed.supply, ...[...changed.faults].map((place) => run.zoneOfPlace[place])];
      if (this.mode === "loading") zones.push(...[...changed.loading].map((place) => run.zoneOfPlace[place]));
      if (this.mode === "voltage") for (const bus of changed.voltage) zones.push(run.zoneOfPlace[this.firstBus + bus]);
      places = [...new Set(zones)].flatMap((zone) => this.placesIn[zone]);
    }
    for (const place of places) this.paint(place);
    for (const n of changed ? changed.closed : this.switches.keys()) this.switches[n]?.classList.toggle("open", !state.closed[n]);
  }

  // What is drawn over the network: faults, the switch that just moved, crews and switch levels.
  mark(step, levels) {
    const { run, marks } = this, at = (n) => run.switches[n].slice(3);
    marks.replaceChildren();
    this.svg.classList.toggle("planning", levels.length > 0); // the levels take the labels' place
    for (const place of this.faults) svgNode(marks, "path", { d: SHAPES.fault, class: "fault", transform: `translate(${this.spot(place)})` });
    for (const n of step?.set.closed?.[0] ?? []) if (n < run.switches.length) svgNode(marks, "circle", { cx: at(n)[0], cy: at(n)[1], r: 0.3, class: "ring" });
    for (const [n, level] of levels) svgNode(marks, "text", { x: at(n)[0], y: at(n)[1] - 0.17, class: "level" }, `L${level}`);
    for (const [name, activity, start, end, atSwitch, where] of step ? run.crews : []) {
      if (start <= step.t && step.t < end) {
        const [x, y] = atSwitch ? at(where) : this.spot(where);
        svgNode(marks, "text", { x, y: y + 0.55, class: "crew" }, `${name}: ${activity}`);
      }
    }
  }

  describe(node) {
    const { run, state } = this, { place, number, source } = node.dataset;
    if (source) return `Source ${source}: ${node.classList.contains("open") ? "off" : "on"}`;
    if (number) {
      const [id, kind, remote] = run.switches[number];
      return `${id}: ${remote ? "remote" : "manual"} ${kind}, ${state.closed[number] ? "closed" : "open"}`;
    }
    if (!place) return "";
    const dark = state.supply[run.zoneOfPlace[place]] < 0, bus = place - this.firstBus;
    if (bus >= 0) {
      const volts = state.voltage[bus] < 0 ? "no solution" : `${(state.voltage[bus] / 1000).toFixed(3)} pu`;
      return `Bus ${run.buses[bus][0]}: ${dark ? "dark" : volts}\n${run.buses[bus][3].toLocaleString("en")} customers`;
    }
    const loading = state.loading[place] < 0 ? "live" : `${state.loading[place]}% of its rating`;
    return `${run.branches[place][2] ? "Transformer" : "Line"} ${run.branches[place][0]}: ${dark ? "dark" : loading}`;
  }

  drawLegend() {
    const entry = (home, label, ...parts) => {
      const span = home.appendChild(document.createElement("span"));
      const icon = svgNode(span, "svg", { viewBox: "-.3 -.25 .6 .5" });
      for (const attributes of parts) svgNode(icon, "path", attributes);
      span.append(label);
    };
    const line = (classes, colour) => ({ d: "M-.3 0h.6", class: `branch ${classes}`, style: `--colour:${colour}` });
    const [scale, legend] = ["scale", "legend"].map((id) => document.getElementById(id));
    scale.replaceChildren();
    legend.replaceChildren();
    const { low, high } = this.run.limits;
    const steps = {
      supply: [],
      voltage: ["0.97 pu and up", "0.94 to 0.97", "below 0.94", `outside ${low} to ${high} pu`],
      loading: ["up to 50%", "to 75%", "to 100%", "overloaded"],
    }[this.mode];
    steps.forEach((label, n) => entry(scale, label, line(n === 3 ? "beyond" : "", STRAIN_COLOURS[n])));
    if (this.mode === "loading") entry(scale, "no rating", line("", "#c3cad1"));
    if (this.mode === "supply") entry(scale, "live, in the colour of its feeder", line("", FEEDER_COLOURS[0]));
    entry(scale, "dark", line("dark", ""));
    entry(scale, "faulted zone", line("dark faulted", ""));
    entry(scale, "fault", { d: SHAPES.fault, class: "fault" });
    entry(legend, "source", { d: SHAPES.source, class: "source" });
    for (const kind of new Set(this.run.switches.map((each) => each[1]))) entry(legend, kind, { d: SHAPES[kind], class: "switch" });
    entry(legend, "hollow: open", { d: SHAPES.breaker, class: "switch open" });
    entry(legend, "with a mast: remote", { d: "M0 0v.22m-.06 0h.12", class: "antenna" }, { d: SHAPES.switch, class: "switch" });
    legend.append("L1, L2: levels that the plan could use");
  }

  fit() {
    const xs = this.run.buses.map((bus) => bus[1]), ys = this.run.buses.map((bus) => bus[2]);
    let [left, top] = [xs, ys].map((values) => values.reduce((a, b) => Math.min(a, b)) - 0.9);
    let [right, bottom] = [xs, ys].map((values) => values.reduce((a, b) => Math.max(a, b)) + 0.9);
    const spare = Math.max(8 - (right - left), 0) / 2; // or a small network's symbols would be huge
    [left, right] = [left - spare, right + spare];
    this.svg.style.aspectRatio = Math.max((right - left) / (bottom - top), 0.7);
    this.view([left, top, right - left, bottom - top]);
  }

  view(box) {
    this.box = box;
    for (const layer of [this.svg, this.marks]) layer.setAttribute("viewBox", box.join(" "));
    const pixels = this.svg.getScreenCTM().a; // to a column
    this.svg.classList.toggle("far", pixels < 26); // labels would be unreadable
    this.svg.classList.toggle("tiny", pixels < 7); // and buses unseen
  }

  zoom(factor, [x, y] = [this.box[0] + this.box[2] / 2, this.box[1] + this.box[3] / 2]) {
    const [left, top, width, height] = this.box;
    this.view([x - (x - left) * factor, y - (y - top) * factor, width * factor, height * factor]);
  }

  watchPointer() {
    const { svg } = this, tip = document.getElementById("tip");
    const inside = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    let held = null;
    svg.addEventListener("pointerdown", (event) => { held = inside(event); });
    addEventListener("pointerup", () => { held = null; });
    svg.addEventListener("pointerleave", () => { held = null; tip.hidden = true; });
    svg.addEventListener("pointermove", (event) => {
      const here = inside(event), frame = svg.getBoundingClientRect(), x = event.clientX - frame.left;
      if (held) this.view([this.box[0] + held.x - here.x, this.box[1] + held.y - here.y, ...this.box.slice(2)]);
      tip.textContent = held ? "" : this.describe(event.target);
      tip.hidden = !tip.textContent;
      tip.style.left = `${x < frame.width / 2 ? x + 12 : x - 12 - tip.offsetWidth}px`;
      tip.style.top = `${event.clientY - frame.top + 12}px`;
    });
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // a plain wheel scrolls the page; a pinch comes with Ctrl
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.15 : 1 / 1.15, [inside(event).x, inside(event).y]);
    }, { passive: false });
  }
}
