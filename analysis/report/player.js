"use strict";
// Moves through a run's events, and keeps the diagram, the timeline, the log and the messages in step.

const run = DATA.run;
const byId = (id) => document.getElementById(id);
const state = structuredClone(run.start);
const diagram = new Diagram(run, state);
let done = 0; // how many events have happened
let playing = null;

function clock(seconds) {
  const tenths = Math.round(seconds * 10), minutes = Math.floor(tenths / 600);
  const pad = (value, width) => String(value).padStart(width, "0");
  return `${Math.floor(minutes / 60)}:${pad(minutes % 60, 2)}:${pad(((tenths % 600) / 10).toFixed(1), 4)}`;
}

// Swaps a step's values with the state's, which also leaves the step ready to be undone.
function exchange(step, changed) {
  for (const [name, [places, values]] of Object.entries(step.set)) {
    places.forEach((place, k) => {
      [state[name][place], values[k]] = [values[k], state[name][place]];
      changed[name].add(place);
    });
  }
}

function seek(target) {
  const changed = Object.fromEntries(Object.keys(state).map((name) => [name, new Set()]));
  target = Math.max(0, Math.min(run.steps.length, target));
  rows[done - 1]?.classList.remove("current");
  while (done < target) exchange(run.steps[done++], changed);
  while (done > target) exchange(run.steps[--done], changed);
  diagram.refresh(changed);
  const step = run.steps[done - 1];
  diagram.mark(step, levelsInForce());
  byId("slider").value = done;
  byId("now").textContent = step ? `${clock(step.t)}  ${step.text}` : "The normal state. Press Play, or use the arrow keys.";
  if (step) {
    rows[done - 1].classList.add("current");
    byId("log").scrollTop = rows[done - 1].offsetTop - 120;
  }
  placeCursor();
  clearTimeout(followMessages.timer);
  followMessages.timer = setTimeout(followMessages, 200);
}

// Those of the latest plan, for as long as nothing but its switching and its notes have followed.
function levelsInForce() {
  let n = done - 1;
  while (n >= 0 && ["open", "close", "left_dark", "held_off"].includes(run.steps[n].kind)) n--;
  return run.steps[n]?.levels ?? [];
}

function between(value, from, to) {
  const k = Math.max(from.findIndex((edge) => edge >= value), 0);
  if (value >= from.at(-1)) return to.at(-1);
  return k ? to[k - 1] + ((value - from[k - 1]) / (from[k] - from[k - 1])) * (to[k] - to[k - 1]) : to[0];
}

function placeCursor() {
  const layout = byId("timeline")._fullLayout, time = run.steps[done - 1]?.t ?? 0;
  if (!layout) return;
  const x = layout.xaxis.l2p(byId("stretch").checked ? between(time, ...run.axis) : time / 3600);
  byId("cursor").hidden = x < -1 || x > layout._size.w + 1;
  Object.assign(byId("cursor").style, { left: `${layout._size.l + x - 1}px`, top: `${layout._size.t}px`, height: `${layout._size.h}px` });
}

function seekOnTimeline(event) {
  const layout = byId("timeline")._fullLayout, frame = byId("timeline").getBoundingClientRect();
  const x = layout.xaxis.p2l(event.clientX - frame.left - layout._size.l);
  const time = byId("stretch").checked ? between(x, run.axis[1], run.axis[0]) : x * 3600;
  seek(run.steps.findLastIndex((step) => step.t <= time) + 1);
}

async function drawTimeline() {
  const name = byId("stretch").checked ? "timeline_stretched" : "timeline";
  DATA.figures[name].layout.dragmode = false; // dragging moves the cursor, until the zoom tool is chosen
  const chart = await plot(byId("timeline"), name);
  chart.on("plotly_afterplot", placeCursor);
  placeCursor();
}

function followMessages() {
  const chart = byId("messages"), time = run.steps[done - 1]?.t ?? 0;
  if (!chart?.data) return;
  const latest = run.messageTimes.findLastIndex((sent) => sent <= time);
  const first = Math.max(0, Math.min(latest - 16, run.messageTimes.length - 25));
  const parties = chart.data.flatMap((trace) => trace.x.filter((x, k) => x !== null && trace.y[k] >= first && trace.y[k] < first + 25));
  Plotly.relayout(chart, { "yaxis.range": [first + 24.5, first - 0.5], "xaxis.range": [Math.min(...parties) - 0.5, Math.max(...parties) + 0.5] });
}

function togglePlay() {
  if (playing) {
    playing = clearInterval(playing);
  } else {
    if (done === run.steps.length) seek(0);
    playing = setInterval(() => (done < run.steps.length ? seek(done + 1) : togglePlay()), run.steps.length > 100 ? 250 : 800);
  }
  byId("play").textContent = playing ? "Pause" : "Play";
}

const rows = run.steps.map((step, n) => {
  const row = byId("log").appendChild(document.createElement("li"));
  row.appendChild(document.createElement("time")).textContent = clock(step.t);
  row.append(step.text);
  row.onclick = () => seek(n + 1);
  return row;
});

byId("slider").max = run.steps.length;
byId("slider").oninput = (event) => seek(Number(event.target.value));
byId("back").onclick = () => seek(done - 1);
byId("next").onclick = () => seek(done + 1);
byId("play").onclick = togglePlay;
byId("stretch").onchange = drawTimeline;
byId("zoom-in").onclick = () => diagram.zoom(1 / 1.5);
byId("zoom-out").onclick = () => diagram.zoom(1.5);
byId("fit").onclick = () => diagram.fit();
byId("colour").onchange = (event) => {
  diagram.mode = event.target.value;
  diagram.drawLegend();
  diagram.refresh();
};
byId("search").oninput = (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  rows.forEach((row, n) => { row.hidden = !words.every((word) => run.steps[n].text.toLowerCase().includes(word)); });
};

let dragging = false;
byId("timeline").addEventListener("pointerdown", (event) => {
  dragging = event.target.classList.contains("nsewdrag") && !byId("timeline")._fullLayout.dragmode;
  if (dragging) seekOnTimeline(event);
}, true);
addEventListener("pointermove", (event) => { if (dragging) seekOnTimeline(event); });
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => { dragging = false; });
addEventListener("keydown", (event) => {
  const target = { ArrowLeft: done - 1, ArrowRight: done + 1, Home: 0, End: run.steps.length }[event.key];
  const plays = event.key === " " && !event.target.matches("button, input[type=checkbox]");
  if (event.target.matches("#search, select") || event.altKey || (target === undefined && !plays)) return;
  event.preventDefault();
  if (plays) togglePlay();
  else seek(target);
});

diagram.refresh();
seek(0);
const READY = Promise.all([PLOTTED, drawTimeline()]);
