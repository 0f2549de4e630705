// The overview: ST, heart rate, pH and pressure, with the events in a strip for each kind.

import { INK, KINDS, VERSIONS, draw, label, line, shortName, slowRange, spans, timeAxis } from "./drawing.js";

const MARGIN = { l: 116, r: 20, t: 18, b: 20 };
const ROW_PX = 56, SLOW_ROW_PX = 34, STRIP_PX = 7, GAP_PX = 7;
const MAX_ST_ROWS = 3;

export const trendsWidth = (box) => Math.max(box.clientWidth - MARGIN.l - MARGIN.r, 100);

// How far across the plotting area the pointer is, from 0 to 1.
export const acrossTrends = (box, event) => (event.clientX - box.getBoundingClientRect().left - MARGIN.l) / trendsWidth(box);

const extremes = (curves) => curves.flatMap(({ y }) => y).reduce(
  ([low, high], value) => (value === null ? [low, high] : [Math.min(low, value), Math.max(high, value)]),
  [Infinity, -Infinity],
);

// A row for each of a few leads. Of many, the one in focus is drawn over the others.
function stRows(state, trends, { leads, focus }, shade) {
  const limit = state.threshold_uv, isCrowded = leads.length > MAX_ST_ROWS;
  return (isCrowded ? [focus] : leads).map((lead) => {
    const own = (number, alpha = "") => line(trends[`st ${number}`], VERSIONS[state.leads[number].version] + alpha);
    const optional = (name, colour) => (trends[`${name} ${lead}`] ? [line(trends[`${name} ${lead}`], colour)] : []);
    const lines = [...(isCrowded ? leads.map((other) => own(other, "28")) : []), ...optional("rest", KINDS.shift.colour), ...optional("recorded st", INK), own(lead)];
    const [low, high] = extremes(lines);
    const range = [Math.min(1.05 * low, -1.5 * limit), Math.max(1.05 * high, 1.5 * limit)];
    return {
      label: `<b>${shortName(state.leads[lead].name)}</b><br>ST (µV)`,
      height: ROW_PX,
      axis: { range, tickvals: [-limit, 0, limit].filter((at) => !at || range[1] - range[0] < 5.5 * limit) },
      traces: [...["gap", "episode", "removed", "shift"].map((kind) => shade(kind, range, (mark) => mark.lead === lead)), ...lines],
    };
  });
}

function rows(state, trends, view, width, choice) {
  const shade = (kind, range, own = () => true, alpha = "38") =>
    spans(state.marks.filter((mark) => mark.kind === kind && own(mark)), view, width, range, KINDS[kind].colour + alpha);
  const found = [];
  if (trends["heart rate"]) {
    const [low, high] = extremes([trends["heart rate"]]);
    const axis = { range: [Math.min(45, low - 5), Math.max(115, high + 5)], tickvals: [60, high > 130 ? 120 : 100] };
    found.push(...stRows(state, trends, choice, shade));
    found.push({ label: "Heart rate<br>(bpm)", height: SLOW_ROW_PX, axis, traces: [line(trends["heart rate"], INK)] });
  }
  state.slow.forEach((channel, number) => {
    const curve = trends[`slow ${number}`], isPressure = channel.unit === "mmHg";
    if (isPressure && number < state.slow.length - 1) return; // the distal pressure stands for all
    found.push({
      label: shortName(channel.name) + (isPressure ? "<br>(mmHg)" : ""),
      height: SLOW_ROW_PX,
      axis: { range: slowRange(channel, curve.y), tickvals: isPressure ? [0, 100] : [4, 7] },
      traces: [line(curve, INK)],
    });
  });
  for (const [kind, { name }] of Object.entries(KINDS)) {
    if (!state.marks.some((mark) => mark.kind === kind)) continue;
    found.push({ label: name, height: STRIP_PX, axis: { range: [0, 1], visible: false }, traces: [shade(kind, [0, 1], undefined, "ff")] });
  }
  return found.length ? found : [{ label: "", height: ROW_PX, axis: { visible: false }, traces: [line({ y: [] }, INK)] }];
}

export function drawTrends(box, state, trends, view, choice) {
  const width = trendsWidth(box), all = rows(state, trends, view, width, choice);
  const height = all.reduce((sum, row) => sum + row.height + GAP_PX, 0);
  const layout = { margin: MARGIN, width: box.clientWidth, height: height + MARGIN.t + MARGIN.b, xaxis: timeAxis(view, width, state, true), annotations: [] };
  if (trends["heart rate"]) {
    const both = trends["recorded st 0"] ? ": black as recorded, blue corrected" : "";
    const others = choice.leads.length > MAX_ST_ROWS ? ". The other leads are faint" : "";
    const moves = choice.leads.some((lead) => trends[`rest ${lead}`]) ? ". The amber line is how the resting level moved" : "";
    layout.annotations.push(label(`ST deviation from the resting level${both}${others}${moves}`, 0, 1, { yanchor: "bottom" }));
  }
  let top = height;
  const traces = all.flatMap((row, number) => {
    const domain = [(top - row.height) / height, top / height], suffix = number ? number + 1 : "";
    top -= row.height + GAP_PX;
    layout[`yaxis${suffix}`] = { ...row.axis, domain, zeroline: false, gridcolor: "#d0d6dc" };
    layout.annotations.push(label(row.label, 0, (domain[0] + domain[1]) / 2, { xshift: -MARGIN.l }));
    return row.traces.map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  return draw(box.querySelector(".figure"), traces, layout);
}

// The frame that shows which part of the overview is in the ECG's view.
export function placeWindow(frame, box, overview, view) {
  const across = (at) => Math.min(Math.max((at - overview.start) / overview.span, 0), 1) * trendsWidth(box);
  const from = across(view.start), to = across(view.start + view.span);
  Object.assign(frame.style, { left: `${MARGIN.l + from - 1}px`, width: `${to - from}px`, top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
}
