// Pointer, keyboard and table: what moves the view, and what reads values off it.
const PRINT_WIDTH = 760, SHORTEST = 20, DRAG = 6, REACH = 4, REST_MS = 150;
const tip = byId("tip"), everyPanel = [...data.panels, lanes];
let reading = null;  // the time last read on purpose: a zoom keeps it in view, and the keys read on from it
let told = null;  // the panel and the time that the tip is about
let resting;

const remove = selector => document.querySelectorAll(selector).forEach(element => element.remove());

function hideTip() {
  tip.hidden = true;
  told = null;
  clearTimeout(resting);
  remove(".dot");
}

function show(from, to) {
  const span = clamp(to - from, SHORTEST, WHOLE[1] - WHOLE[0]);
  const margin = span * WHOLE[0] / (WHOLE[0] - WHOLE[1]);  // beyond the log's ends
  view.from = clamp((from + to - span) / 2, -margin, WHOLE[0] + WHOLE[1] + margin - span);
  view.to = view.from + span;
  hideTip();
  draw();
}

const keepTold = () => reading = told?.t ?? reading;

function zoom(factor) {
  keepTold();
  const {from, to, mark} = view, wanted = reading ?? mark?.at;
  const centre = wanted >= from && wanted <= to ? wanted : (from + to) / 2;
  show(centre - (centre - from) * factor, centre + (to - centre) * factor);
}

function pan(fraction) {
  const by = fraction * (view.to - view.from);
  reading = null;
  show(view.from + by, view.to + by);
}

function choose(panel, curves) {
  panel.chosen = new Set(curves);
  for (const curve of panel.curves) curve.button?.setAttribute("aria-pressed", panel.chosen.has(curve));
}

function toggle(panel, curve) {
  choose(panel, panel.curves.filter(each => panel.chosen.has(each) !== (each === curve)));
  hideTip();
  draw();
}

function markEvent(row) {
  document.querySelector(".chosen")?.classList.remove("chosen");
  row?.classList.add("chosen");
  view.mark = row && {...row.dataset, at: Number(row.dataset.at), delay: Number(row.dataset.delay ?? 0)};
  reading = null;
}

function showWhole() {
  markEvent(null);
  byId("all-limits").checked = false;
  data.panels.forEach(panel => choose(panel, []));
  show(...WHOLE);
}

// The row nearest to a point. It looks a few pixels each way, so that a spike can be pointed at.
function nearestRow(panel, x, y) {
  let best = {distance: Infinity};
  for (const curve of shownCurves(panel)) {
    const {times, values} = curve, under = rowAt(times, timeOf(x)), last = rowAt(times, timeOf(Math.min(x + REACH, box.right)));
    for (let at = rowAt(times, timeOf(Math.max(x - REACH, box.left))); at <= last; at++) {
      const distance = Math.abs(panel.yOf(values[at]) - y) + (at === under ? 0 : REACH);
      if (distance < best.distance) best = {distance, curve, at, x: at === under ? x : xWithin(times[at])};
    }
  }
  return best;
}

function placeTip(panel, x, y, t = timeOf(x)) {
  told = {panel, t};
  const frame = panel.svg.getBoundingClientRect();
  tip.hidden = false;
  const {offsetWidth: width, offsetHeight: height} = tip, {clientWidth} = document.documentElement;
  const left = frame.left + x + (frame.left + x + width + 20 > clientWidth ? -width - 14 : 14);
  tip.style.left = `${Math.max(left, 4)}px`;
  tip.style.top = `${clamp(frame.top + y + 14, 4, innerHeight - height - 4)}px`;
}

// Which cells are the highest and the lowest, if thinning has left this row of every one.
function ranking(panel, t) {
  const values = panel.curves.map(({times, values}) => times[rowAt(times, t)] === t ? values[rowAt(times, t)] : NaN);
  const high = Math.max(...values), low = Math.min(...values);
  const isRanked = high > low && panel.curves.every(curve => /^cell \d/.test(curve.name));
  return value => isRanked && value === high ? " ▲ highest" : isRanked && value === low ? " ▼ lowest" : "";
}

function tellRow(panel, {curve, at, x}) {
  const t = curve.times[at], y = panel.yOf(curve.values[at]), rank = ranking(panel, t);
  const said = (each, row) => `${each.name}: ${number(each.values[row])} ${panel.unit}${rank(each.values[row])}`;
  hideTip();
  tip.replaceChildren();
  add(tip, "div", {}, `row at ${moment(t)}`);
  add(tip, "b", {}, said(curve, at));
  const others = add(tip, "small", {class: "others"});
  for (const each of shownCurves(panel).filter(each => each !== curve)) {
    const row = rowAt(each.times, t);
    if (each.times[row] === t) add(others, "span", {class: rank(each.values[row]) && "ranked"}, said(each, row));  // thinning may have dropped it
  }
  if (curve.skips[at] === "1") add(tip, "small", {}, "thinned: rows after this one are left out");
  add(panel.svg, "circle", {class: "dot", cx: x, cy: y, r: 3.5});
  placeTip(panel, x, y, x - xOf(t) < 5 * REACH ? t : timeOf(x));  // a row may hold from far away
}

function tellGap(panel, gap, x, y) {
  hideTip();
  tip.replaceChildren();
  add(tip, "b", {}, gap.words);
  add(tip, "div", {}, `${moment(gap.from)} to ${moment(gap.to)}`);
  placeTip(panel, x, y);
}

function tellLane(x, y) {
  const lane = data.lanes[Math.floor((y - TOP) / lanes.pitch)];
  if (!lane) return hideTip();
  const bar = lane.bars.find(([from, to]) => from <= timeOf(x + REACH) && to >= timeOf(x - REACH));
  const state = (lane.isOutput ? ["on", "off"] : ["not active", "active"])[bar ? 1 : 0];
  tip.replaceChildren();
  add(tip, "b", {}, `${lane.name}: ${state}${bar?.[2] > 1 ? ` ${bar[2]} times, drawn as one` : ""}`);
  add(tip, "div", {}, bar ? `${moment(bar[0])} to ${moment(bar[1])}` : moment(clamp(timeOf(x), 0, data.duration)));
  placeTip(lanes, x, y);
}

function readOn(panel, by) {
  if (!panel?.curves) return;
  const [curve] = shownCurves(panel), {times} = curve;
  const at = reading === null ? rowAt(times, view.mark?.at ?? view.from) : clamp(rowAt(times, reading) + by, 0, times.length - 1);
  const half = (view.to - view.from) / 2;
  if (reading !== null && (times[at] < view.from || times[at] > view.to)) show(times[at] - half, times[at] + half);
  tellRow(panel, {curve, at, x: xWithin(times[at])});
  reading = told.t = times[at];
}

const KEYS = {
  "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), "0": showWhole, Escape: hideTip,
  ArrowLeft: () => pan(-0.25), ArrowRight: () => pan(0.25),
  ",": panel => readOn(panel, -1), ".": panel => readOn(panel, 1),
};

function listen(panel) {
  const {svg} = panel;
  let dragFrom = null;
  const point = event => {
    const frame = svg.getBoundingClientRect();
    return [clamp(event.clientX - frame.left, box.left, box.right), event.clientY - frame.top];
  };
  const tell = (x, y) => {
    const gap = data.gaps.find(({from, to}) => from < timeOf(x - REACH) && to > timeOf(x + REACH));
    if (!panel.curves) tellLane(x, y);
    else if (gap) tellGap(panel, gap, x, y);
    else tellRow(panel, nearestRow(panel, x, y));
    clearTimeout(resting);
    resting = setTimeout(keepTold, REST_MS);  // a pointer on its way to a button points at nothing
  };
  svg.onpointerdown = event => {
    if (event.pointerType === "touch" || event.button) return;  // a finger scrolls
    dragFrom = point(event)[0];
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = event => {
    const [x, y] = point(event);
    remove(".selection");
    if (dragFrom === null) return event.pointerType === "touch" || tell(x, y);
    hideTip();
    for (const each of everyPanel) strip(each, Math.min(dragFrom, x), Math.max(dragFrom, x), "selection");
  };
  svg.onpointerup = event => {
    const [x, y] = point(event), from = dragFrom;
    dragFrom = null;
    remove(".selection");
    if (from === null) {
      tell(x, y);
      return keepTold();
    }
    if (Math.abs(x - from) >= DRAG) {
      reading = null;
      return show(timeOf(Math.min(from, x)), timeOf(Math.max(from, x)));
    }
    keepTold();
    const nearest = panel.curves?.length > 1 && nearestRow(panel, x, y);
    if (nearest?.distance < 3 * REACH) toggle(panel, nearest.curve);
  };
  svg.onpointercancel = () => dragFrom = null;
  svg.onpointerleave = event => event.pointerType === "touch" || hideTip();
  svg.onblur = () => told?.panel === panel && hideTip();  // a tap tells before it moves the focus
  for (const curve of panel.curves?.length > 1 ? panel.curves : []) {
    curve.button = add(panel.caption, "button", {style: `--colour: ${curve.colour}`, "aria-pressed": false}, curve.name);
    curve.button.onclick = () => toggle(panel, curve);
  }
}

everyPanel.forEach(listen);
document.onkeydown = event => {
  if (!byId("panels").matches(":hover") && !byId("plots").contains(event.target)) return;
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key](everyPanel.find(panel => panel.svg.parentNode.contains(event.target)) ?? everyPanel.find(panel => panel.svg.matches(":hover")));
};
for (const button of document.querySelectorAll("[data-key]")) button.onclick = KEYS[button.dataset.key];
byId("all-limits").onchange = () => draw();
for (const row of document.querySelectorAll("[data-from]")) {
  let pressed;
  row.onmousedown = event => pressed = event;
  row.onclick = event => {
    const isSelecting = event.detail && pressed && Math.hypot(event.x - pressed.x, event.y - pressed.y) >= DRAG;
    if (isSelecting || event.target.closest("a")) return;
    markEvent(row);
    show(Number(row.dataset.from), Number(row.dataset.to));
    byId("plots").scrollIntoView();
    everyPanel[0].svg.focus({preventScroll: true});
  };
}
if (location.hash.includes("=") && byId("back")) byId("back").hash = location.hash;  // the index's filter and place

const fit = () => draw(Math.max(byId("panels").clientWidth, 200));
addEventListener("scroll", hideTip);
addEventListener("resize", () => matchMedia("print").matches || fit());
addEventListener("beforeprint", () => draw(PRINT_WIDTH));
addEventListener("afterprint", fit);
fit();
fit();  // the plots may have brought a scroll bar
