// Ticks, and numbers and times in words. Times are microseconds from the first row.
const data = JSON.parse(document.getElementById("data").textContent);
const SECOND = 1e6, DAY = 86400 * SECOND;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const isDated = data.start !== null;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const number = (value, digits = 10) => String(Number(value.toPrecision(digits)));
const seconds = t => `${Math.round(t) / SECOND} s`;

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find(step => step * power >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step), count = Math.max(Math.floor(high / step) - first + 1, 0);
  return Array.from({length: count}, (_, at) => (first + at) * step);
}

// The log's own clock, whatever the reader's time zone.
function dateAndTime(t) {
  const micros = data.start + Math.round(t), whole = Math.floor(micros / SECOND);
  const [date, time] = new Date(whole * 1000).toISOString().split("T");
  const fraction = `.${String(micros - whole * SECOND).padStart(6, "0")}`.replace(/\.?0*$/, "");
  return [date, time.slice(0, 8) + fraction];
}

const moment = t => seconds(t) + (isDated ? ` (${dateAndTime(t).join(" ")})` : "");

function roundTimes(from, to, least) {
  const step = !isDated || least < SECOND ? roundStep(Math.max(least, 1))
    : CLOCK_STEPS.map(each => each * SECOND).find(each => each >= least) ?? DAY * roundStep(Math.max(least / DAY, 1));
  const offset = isDated ? data.start % step : 0;
  return multiples(step, from + offset, to + offset).map(shifted => ({t: shifted - offset, step}));
}

function timeTicks(from, to, pixels) {
  const span = to - from;
  let ticks = roundTimes(from, to, span * (span < 20 * SECOND ? 105 : 68) / pixels), dateBefore;
  // One tick gives no scale, so a narrow plot takes two finer ones, far apart.
  if (ticks.length < 2) ticks = roundTimes(from, to, span / 15).filter((_, at, all) => at === 1 || at === all.length - 1);
  return ticks.map(({t, step}) => {
    if (!isDated) return {t, text: seconds(t)};
    const [date, time] = dateAndTime(t), isNewDay = date !== dateBefore;
    dateBefore = date;
    return {t, text: step < 60 * SECOND ? time : time.slice(0, 5), date: isNewDay && date};
  });
}

// The row that holds at a time.
function rowAt(times, t) {
  let low = 0, high = times.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= t) low = middle; else high = middle - 1;
  }
  return low;
}
