// What the figures share: colours, the time axis, shaded spans and measuring points.

// One colour keeps one meaning, here and nowhere else. Whatever is as recorded is black.
export const INK = "#1c2530", GREY = "#7b8794";
export const VERSIONS = { recorded: INK, corrected: "#1479e0" };
const EPISODE = "#c2410c", NOTED = "#6d4c41";
export const KINDS = {
  episode: { name: "ST episode", list: "ST episodes", colour: EPISODE },
  removed: { name: "Removed episode", list: "Removed by the correction", colour: "#7b4fa8" },
  revealed: { name: "Revealed episode", list: "Revealed by the correction", colour: EPISODE },
  uncompared: { name: "Not comparable", list: "Episodes that a gap leaves uncompared", colour: GREY },
  shift: { name: "Shift", list: "Shifts of the resting level", colour: "#d19600" },
  gap: { name: "Gap", list: "Gaps", colour: GREY },
  reflux: { name: "Reflux", list: "Reflux episodes", colour: "#1b7f4d" },
  contraction: { name: "Contraction", list: "Abnormal contractions", colour: "#e04fa5" },
  diary: { name: "Diary", list: "Diary", colour: NOTED },
  event: { name: "Event", list: "The file's events", colour: NOTED },
};
// Measuring points differ in shape, and take the colour of the trace that they are on.
export const POINTS = { "PQ": "square", "QRS onset": "diamond", "J": "circle", "J+60 ms": "triangle-up", "J+80 ms": "triangle-down" };
export const pointMarker = (name, color, size) => ({ symbol: POINTS[name], size, color: "#fff", line: { color, width: 1.2 } });

const DAY_S = 86400;
const TICKS_S = [0.02, 0.04, 0.1, 0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, DAY_S];
const PIXELS_A_TICK = 85;

// Plotly reads a little HTML in its labels; a name from a file must stay text.
export const asText = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export const signed = (value) => (value < -0.5 ? "−" : "+") + Math.abs(value).toFixed(0);

// The time of day if the recording has a clock, or else the time since its start.
export function clock(seconds, state, digits = 0) {
  const total = Math.max(Number((seconds + (state.clock_s ?? 0)).toFixed(digits)), 0);
  const hours = Math.floor(total / 3600), minutes = Math.floor(total / 60) % 60;
  const day = state.clock_s !== null && state.duration_s > DAY_S ? `d${Math.floor(hours / 24) + 1} ` : "";
  const two = (value) => String(value).padStart(2, "0");
  const rest = (total % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${day}${state.clock_s === null ? hours : two(hours % 24)}:${two(minutes)}:${rest}`;
}

// The inverse of `clock`, or NaN. A number alone is seconds from the start.
export function parsedTime(text, state) {
  if (/^\s*\d+(\.\d+)?\s*s?\s*$/.test(text)) return parseFloat(text);
  const [, day, hours, minutes, seconds] = /^\s*(?:d(\d+)\s+)?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*$/i.exec(text) ?? [];
  const total = 3600 * hours + 60 * minutes + Number(seconds ?? 0);
  if (state.clock_s === null) return total;
  if (hours > 23) return NaN;
  return day ? (day - 1) * DAY_S + total - state.clock_s : (total - state.clock_s + DAY_S) % DAY_S;
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step), count = Math.floor(to / step) - first + 1;
  return Array.from({ length: Math.max(count, 0) }, (_, n) => (first + n) * step);
}

export function timeAxis({ start, span }, width, state, showgrid) {
  const wanted = (span * PIXELS_A_TICK) / width, zero = state.clock_s ?? 0;
  const step = TICKS_S.find((each) => each >= wanted) ?? DAY_S * Math.ceil(wanted / DAY_S);
  const tickvals = multiples(step, start + zero, start + span + zero).map((at) => at - zero);
  const ticktext = tickvals.map((at) => clock(at, state, step < 1 ? 2 : 0));
  const range = [start, start + span];
  return { type: "linear", range, tickvals, ticktext, showgrid, gridcolor: "#e4e8ec", zeroline: false, anchor: "free", position: 0 };
}

export const line = (curve, color, more = {}) => ({
  ...curve, mode: "lines", line: { color, width: 1, simplify: false }, showlegend: false, ...more,
});

// Many spans as one filled trace, each at least a pixel wide so that a brief one still shows.
export function spans(marks, view, width, [low, high], colour, more) {
  const x = [], y = [], end = view.start + view.span;
  for (const mark of marks.filter((each) => each.end_s >= view.start && each.start_s <= end)) {
    const from = Math.max(mark.start_s, view.start);
    const to = Math.min(Math.max(mark.end_s, from + (1.5 * view.span) / width), end);
    x.push(from, from, to, to, from, null);
    y.push(low, high, high, low, low, null);
  }
  return { x, y, mode: "none", fill: "toself", fillcolor: colour, showlegend: false, ...more };
}

export const label = (text, x, y, more = {}) => ({
  text, x, y, xref: "paper", yref: "paper", xanchor: "left", yanchor: "middle", align: "left", showarrow: false, ...more,
});

export const shortName = (name) => asText(name.length > 10 ? `${name.slice(0, 9)}…` : name);

// pH on its own scale; a pressure from its rest to its highest wave.
export function slowRange({ unit }, values) {
  if (unit !== "mmHg") return [0, 9];
  const known = values.filter((value) => value !== null);
  return [Math.min(-10, ...known), Math.max(130, ...known)];
}

// Margins are fixed, or a legend would take its room from the paper and change the scale.
export function draw(figure, traces, layout) {
  const whole = { font: { size: 11, color: INK }, showlegend: false, ...layout, margin: { ...layout.margin, autoexpand: false } };
  return Plotly.react(figure, traces, whole, { staticPlot: true });
}
