// Draws the panels and the lanes as SVG, which prints whole at any width.
const COLOURS = ["#1f6fc4", "#e4701e", "#1f9d55", "#d12f3f", "#8456c9", "#8c564b", "#d957b5", "#5b6472",
  "#9a9a12", "#12a5b8", "#173a8a", "#f0a500", "#0b5d3b", "#7d1230", "#79aef2", "#111111"];
const WHOLE = [-0.01, 1.01].map(fraction => fraction * Math.max(data.duration, 100));
const TOP = 10, BOTTOM = isDated ? 32 : 20, LINE = 14, LETTER = 7.5, NARROW = 620;
// The least that a value axis spans, outright and as a fraction of its readings, so that noise looks like noise.
const LEAST_SPAN = {cells: [0.01, 0], temperature: [4, 0], V: [0.001, 0.1], A: [0.1, 0.1]};
const gapStarts = new Set(data.gaps.map(gap => gap.from));
const view = {from: WHOLE[0], to: WHOLE[1], mark: null};
const box = {width: 0, left: 0, right: 0};
const byId = id => document.getElementById(id);
const xOf = t => box.left + (t - view.from) / (view.to - view.from) * (box.right - box.left);
const timeOf = x => view.from + (x - box.left) / (box.right - box.left) * (view.to - view.from);
const xWithin = t => clamp(xOf(t), box.left, box.right);
const isWhole = () => view.to - view.from >= WHOLE[1] - WHOLE[0] - 1;
const shownCurves = panel => panel.curves.filter(curve => !panel.chosen.size || panel.chosen.has(curve));

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const element = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const across = (svg, y, kind) => add(svg, "line", {class: kind, x1: box.left, x2: box.right, y1: y, y2: y});
const upright = (panel, x, kind) => add(panel.svg, "line", {class: kind, x1: x, x2: x, y1: TOP, y2: panel.bottom});
const strip = (panel, x, end, kind) => add(panel.svg, "rect", {class: kind, x, width: end - x, y: TOP, height: panel.bottom - TOP});

function drawTimeAxis(panel, height) {
  const {svg} = panel, bottom = panel.bottom = TOP + height;
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${box.width} ${bottom + BOTTOM}`);
  const from = Math.max(view.from, 0);
  for (const {t, text, date} of timeTicks(from, view.to, Math.max(box.right - xOf(from), 1))) {
    const place = {x: xOf(t), "text-anchor": "middle"};
    upright(panel, place.x, "grid");
    add(svg, "text", {...place, class: "time", y: bottom + 14}, text);
    if (date) add(svg, "text", {...place, class: "date", y: bottom + 27}, date);
  }
}

function drawMark(panel) {
  const {mark} = view;
  if (!mark || mark.at < view.from || mark.at > view.to) return;
  strip(panel, xWithin(mark.at - mark.delay), xOf(mark.at), "delay");
  upright(panel, xOf(mark.at), "mark");
  if (!mark.delay || !panel.curves) return;
  const x = xOf(mark.at), isRoomy = x - box.left > LETTER * mark.label.length;
  add(panel.svg, "text", {class: "tag", x: x + (isRoomy ? -4 : 4), y: TOP + 13, "text-anchor": isRoomy ? "end" : "start"}, mark.label);
}

function drawGaps(panel) {
  for (const {from, to, words} of data.gaps) {
    const x = xWithin(from), end = xWithin(to);
    if (end > x) strip(panel, x, end, "gap");
    if (panel.curves && end - x > LETTER * words.length) {
      add(panel.svg, "text", {x: (x + end) / 2, y: (TOP + panel.bottom) / 2 + 4, "text-anchor": "middle"}, words);
    }
  }
}

// The curves in view, and the limits near enough not to flatten them.
function valueRange(panel) {
  let low = Infinity, high = -Infinity;
  for (const {times, values} of shownCurves(panel)) {
    for (let at = rowAt(times, view.from), last = rowAt(times, view.to); at <= last; at++) {
      low = Math.min(low, values[at]);
      high = Math.max(high, values[at]);
    }
  }
  const [outright, fraction] = LEAST_SPAN[panel.name] ?? LEAST_SPAN[panel.unit];
  const lack = Math.max(outright, fraction * high, -fraction * low, high - low) - (high - low);
  [low, high] = [low - lack / 2, high + lack / 2];
  const reach = byId("all-limits").checked ? Infinity : (high - low) * (isWhole() ? 1 : 0.2);
  const near = panel.limits.filter(({name, value}) => name === view.mark?.state || (value >= low - reach && value <= high + reach));
  const ends = [low, high, ...near.flatMap(limit => isWhole() ? limit.band : limit.value)];
  [low, high] = [Math.min(...ends), Math.max(...ends)];
  const pad = 0.08 * (high - low);
  return [low - pad, high + pad];
}

// Steps from row to row. Rows within one pixel become one upright stroke, so no spike is lost.
function stepPath({times, values}, yOf) {
  const y = value => yOf(value).toFixed(1), last = rowAt(times, view.to);
  let at = rowAt(times, view.from), path = `M${xWithin(times[at])} ${y(values[at])}`;
  while (++at <= last) {
    const x = xOf(times[at]), first = at;
    let low = values[at], high = low;
    while (at < last && xOf(times[at + 1]) < Math.floor(x) + 1) {
      low = Math.min(low, values[++at]);
      high = Math.max(high, values[at]);
    }
    const start = gapStarts.has(times[first - 1]) ? `M${x.toFixed(1)} ${y(values[first])}` : `H${x.toFixed(1)}`;
    path += `${start}${at > first ? `V${y(low)}V${y(high)}` : ""}V${y(values[at])}`;
  }
  return gapStarts.has(times[last]) ? path : `${path}H${xWithin(data.duration)}`;
}

function drawThinned(panel) {
  const isThinned = new Uint8Array(box.width);
  for (const {times, skips} of shownCurves(panel).filter(curve => curve.skips)) {
    for (let at = rowAt(times, view.from), last = rowAt(times, view.to); at <= last; at++) {
      if (skips[at] === "1") isThinned.fill(1, Math.floor(xWithin(times[at])), Math.ceil(xWithin(times[at + 1])));
    }
  }
  const path = [...isThinned.join("").matchAll(/1+/g)].map(run => `M${run.index} ${TOP - 5}h${run[0].length}`);
  if (path.length) add(panel.svg, "path", {class: "thinned", d: path.join("")});
}

// Labels stand beside the frame, where no curve can cross them, and give way to each other.
function drawLimits(panel, low, high) {
  const {svg, yOf, limits} = panel, within = value => yOf(clamp(value, low, high));
  const places = limits.map(limit => within(limit.value));
  for (let at = 1; at < places.length; at++) places[at] = Math.max(places[at], places[at - 1] + LINE);
  for (let at = places.length - 1; at >= 0; at--) places[at] = Math.min(places[at], (places[at + 1] ?? panel.bottom + LINE - 4) - LINE);
  limits.forEach(({name, note, value, band}, at) => {
    const group = add(svg, "g", {"data-limit": name}), [bottom, top] = band.map(within);
    const arrow = value > high ? "↑ " : value < low ? "↓ " : "";
    add(group, "rect", {class: "band", x: box.left, width: box.right - box.left, y: top, height: bottom - top});
    if (!arrow) {
      across(group, yOf(value), "limit");
      add(group, "line", {class: "leader", x1: box.right, x2: box.right + 6, y1: yOf(value), y2: places[at]});
    }
    const words = box.width < NARROW ? number(value, 4) : `${name} ${number(value, 4)} ${panel.unit}${note && "*"}`;
    add(group, "text", {class: "label", x: box.right + 8, y: places[at] + 4}, arrow + words);
  });
}

function scale(panel) {
  const tall = panel.name === "cells" ? (panel.curves.length > 8 ? 260 : 190) : 110, [low, high] = valueRange(panel);
  const yOf = value => TOP + (high - value) / (high - low) * tall;
  return Object.assign(panel, {tall, low, high, yOf, ticks: multiples(roundStep((high - low) * 22 / tall), low, high)});
}

function drawPanel(panel) {
  const {svg, tall, low, high, yOf, ticks} = panel;
  drawTimeAxis(panel, tall);
  for (const value of ticks) {
    across(svg, yOf(value), "grid");
    add(svg, "text", {class: "value", x: box.left - 6, y: yOf(value) + 4, "text-anchor": "end"}, number(value));
  }
  drawGaps(panel);
  drawLimits(panel, low, high);
  strip(panel, box.left, box.right, "frame");
  drawThinned(panel);
  for (const curve of shownCurves(panel)) {
    add(svg, "path", {class: "curve", "data-name": curve.name, stroke: curve.colour, d: stepPath(curve, yOf)});
  }
  drawMark(panel);
}

function drawLanes(panel) {
  const isNarrow = box.width < NARROW, pitch = panel.pitch = isNarrow ? 30 : 19;
  drawTimeAxis(panel, pitch * data.lanes.length);
  data.lanes.forEach(({name, isOutput, bars}, at) => {
    const lane = add(panel.svg, "g", {"data-lane": name}), y = TOP + (at + 1) * pitch - 16;
    const bar = (x, end, kind) => add(lane, "rect", {class: kind, x, y, width: Math.max(end - x, 2), height: 13});
    add(lane, "text", isNarrow ? {x: box.left, y: y - 3} : {x: box.right + 8, y: y + 11}, name);
    bar(xWithin(0), xWithin(data.duration), isOutput ? "on" : "idle");
    const runs = [];
    for (const [from, to, count] of bars.filter(([from, to]) => to >= view.from && from <= view.to)) {
      const run = runs.at(-1);
      if (run && xOf(from) - run.end < 1 && run.isJoined === count > 1) run.end = xWithin(to);
      else runs.push({x: xWithin(from), end: xWithin(to), isJoined: count > 1});
    }
    for (const {x, end, isJoined} of runs) bar(x, end, (isOutput ? "off" : "active") + (isJoined ? " joined" : ""));
  });
  drawGaps(panel);
  drawMark(panel);
}

function draw(width = box.width) {
  const isNarrow = width < NARROW;
  const letters = data.panels.map(scale).flatMap(panel => panel.ticks.map(value => number(value).length));
  Object.assign(box, {width, left: 10 + LETTER * Math.max(5, ...letters), right: width - (isNarrow ? 62 : 195)});
  byId("panels").classList.toggle("narrow", isNarrow);
  data.panels.forEach(drawPanel);
  drawLanes(lanes);
  const grain = roundStep(Math.max((view.to - view.from) / 1000, 1));
  const range = [view.from, view.to].map(t => moment(clamp(Math.round(t / grain) * grain, 0, data.duration))).join(" to ");
  const marked = view.mark ? `${view.mark.state || "The finding"} is marked at ${seconds(view.mark.at)}${view.mark.delay ? ", after its shaded delay" : ""}. ` : "";
  byId("view").textContent = `${marked}Showing ${range}`;
}

function addFigure(panel, title) {
  const figure = add(byId("panels"), "figure", {id: panel.name});
  panel.caption = add(figure, "figcaption");
  add(panel.caption, "b", {}, title);
  panel.svg = add(figure, "svg", {tabindex: 0, role: "img", "aria-label": title});
  return figure;
}

for (const panel of data.panels) {
  const only = panel.name === "cells" && panel.curves.length === 1 && panel.curves[0].name.replace(/^./, letter => letter.toUpperCase());
  const figure = addFigure(panel, `${only || panel.title} (${panel.unit})`), key = add(figure, "ul", {class: "key"});
  panel.chosen = new Set();
  panel.limits.sort((a, b) => b.value - a.value);
  for (const {name, note, value} of panel.limits) {
    add(key, "li", {}, `${name} ${number(value, 4)} ${panel.unit}${note && "*"}`);
    if (note) add(figure, "small", {}, `* ${name}: ${note}`);
  }
  panel.curves.forEach((curve, at) => {
    let t = 0;
    Object.assign(curve, {times: curve.steps.map(step => t += step), colour: COLOURS[at]});
  });
}
const lanes = {name: "lanes"};
addFigure(lanes, "Outputs (red while off) and states");
