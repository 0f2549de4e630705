// The ECG on paper, with each beat's measuring points, and pH and pressure below it.
// The paper's vertical unit is the millimetre, so all leads share one grid, as on a chart.
// A `paper` is its layout: the leads in each of its columns, their width in pixels, and a row's height.

import { GREY, INK, KINDS, POINTS, VERSIONS, asText, clock, draw, label, line, multiples } from "./drawing.js";
import { pointMarker, shortName, signed, slowRange, spans, timeAxis } from "./drawing.js";

export const PX_PER_MM = 96 / 25.4, PAPER_MM_PER_S = 25, MOST_ROWS = 6;

const MARGIN = { l: 28, r: 4, t: 38, b: 20 };
const SLOW_ROW_PX = 44, GAP_PX = 8, COLUMN_GAP_PX = 30;
const MIN_GRID_PX = 3, MIN_LABEL_PX = 34, MAX_NOTES = 12;
const MIN_ROW_MM = 18, MIN_PAPER_MM = 54, HEAD_MM = 8; // the head holds the labels, and the first lead's R waves
const BARS = ["episode", "removed", "shift"];

const slowHeight = (state) => state.slow.length * (SLOW_ROW_PX + GAP_PX);
const scaled = (values, zero, gain) => values.map((value) => (value === null ? null : zero + gain * value));

// The tallest rows that fit, within reason.
export function rowHeightMm(state, rows, heightPx, gain) {
  const roomMm = (heightPx - MARGIN.t - MARGIN.b - slowHeight(state)) / PX_PER_MM - HEAD_MM;
  return Math.min(Math.max(Math.floor(roomMm / rows), MIN_ROW_MM, MIN_PAPER_MM / rows), 6 * Math.max(gain, 10));
}

// More than six leads stand in two columns, which show the same seconds.
export function columnsIn(widthPx, leads) {
  const half = Math.ceil(leads.length / 2), columns = leads.length > MOST_ROWS ? [leads.slice(0, half), leads.slice(half)] : [leads];
  const width = (widthPx - MARGIN.l - MARGIN.r + COLUMN_GAP_PX) / columns.length - COLUMN_GAP_PX;
  return { columns, width: Math.max(width, 100) };
}

const columnLeft = (paper, column) => MARGIN.l + column * (paper.width + COLUMN_GAP_PX);

// Where the pointer is: in which column and lead, how far across that column, and at what height.
export function onPaper(box, paper, event, column = null) {
  const { left, top } = box.getBoundingClientRect(), mm = (top + MARGIN.t - event.clientY) / PX_PER_MM;
  column ??= paper.columns.length > 1 && event.clientX - left > columnLeft(paper, 1) - COLUMN_GAP_PX / 2 ? 1 : 0;
  const across = (event.clientX - left - columnLeft(paper, column)) / paper.width;
  return { column, across, mm, lead: paper.columns[column][Math.floor(Math.max(-mm - HEAD_MM, 0) / paper.leadMm)] };
}

export function placeCursor(marks, paper, across) {
  marks.forEach(({ style }, column) => Object.assign(style, {
    display: paper.columns[column] && across >= 0 && across <= 1 ? "" : "none",
    left: `${columnLeft(paper, column) + across * paper.width}px`, top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px`,
  }));
}

function grid(view, width, heightMm, stepMm, colour) {
  const x = [], y = [], stepS = stepMm / PAPER_MM_PER_S, end = view.start + view.span;
  if ((stepS * width) / view.span < MIN_GRID_PX) return line({ x, y }, colour);
  for (const at of multiples(stepS, view.start, end)) x.push(at, at, null), y.push(0, -heightMm, null);
  for (const at of multiples(stepMm, -heightMm, 0)) x.push(view.start, end, null), y.push(at, at, null);
  return line({ x, y }, colour);
}

const leadLines = (curves, rows, gain, name, colour) => rows.filter(({ lead }) => curves[lead]?.y.length).map(({ lead, zero }, row) =>
  line({ ...curves[lead], y: scaled(curves[lead].y, zero, gain) }, colour, { name, showlegend: !row }));

function beatTraces({ beats, points_mv }, rows, view, { width, leadMm }, colour) {
  if (!beats?.time_s.length) return [];
  const measured = (lead, values) => values.map((value, beat) => (beats.level_uv[lead][beat] === null ? null : value));
  // Five points a beat would hide the ST segment at 25 mm/s.
  const isClose = width / PX_PER_MM / view.span > 1.9 * PAPER_MM_PER_S;
  const traces = (isClose ? Object.keys(POINTS) : ["PQ", "J"]).map((name) => ({
    name, mode: "markers", marker: pointMarker(name, colour, isClose ? 7 : 3.5), showlegend: true,
    x: rows.flatMap(() => beats.points_s[name]),
    y: rows.flatMap(({ lead, zero }) => scaled(measured(lead, points_mv[lead][name]), zero, view.gain)),
  }));
  const text = (x, y, labels, color) => ({ x, y, text: labels, mode: "text", textposition: "middle right", textfont: { color }, showlegend: false });
  traces.push(text(beats.points_s["J"].map((at, beat) => at ?? beats.time_s[beat]), beats.time_s.map(() => -2), beats.label, INK));
  if (width / beats.time_s.length >= MIN_LABEL_PX) {
    // A number that the paper's edge cut would read as another.
    const fits = (at) => at >= view.start && at <= view.start + view.span * (1 - MIN_LABEL_PX / width);
    const levels = rows.flatMap(({ lead }) => beats.level_uv[lead].map((level, beat) => (level !== null && fits(beats.points_s["J"][beat]) ? signed(level) : "")));
    const below = rows.flatMap(({ zero }) => beats.time_s.map(() => zero - leadMm / 2 + 2.5));
    traces.push({ ...text(rows.flatMap(() => beats.points_s["J"]), below, levels, colour), name: "levels" });
  }
  return traces;
}

function markTraces(state, rows, view, { width, leadMm }) {
  const inView = state.marks.filter((mark) => mark.end_s >= view.start && mark.start_s <= view.start + view.span);
  const shaded = rows.flatMap(({ lead, zero }) => ["gap", ...BARS].map((kind) => {
    const own = inView.filter((mark) => mark.kind === kind && mark.lead === lead);
    const bottom = zero - leadMm / 2, isBar = kind !== "gap";
    return spans(own, view, width, [bottom, bottom + (isBar ? 0.7 : leadMm)], KINDS[kind].colour + (isBar ? "ff" : "24"));
  })).filter((trace) => trace.x.length);
  const isNoted = (mark) => mark.lead === null || (["gap", "shift"].includes(mark.kind) && rows.some(({ lead }) => lead === mark.lead));
  const notes = inView.filter((mark) => isNoted(mark) && mark.start_s >= view.start);
  if (!notes.length || notes.length > MAX_NOTES) return shaded;
  return [...shaded, {
    x: notes.map((mark) => mark.start_s), y: notes.map((_, number) => -6 - 3.5 * (number % 3)),
    text: notes.map((mark) => asText(mark.text.slice(0, 48))), mode: "markers+text", textposition: "middle right",
    marker: { symbol: "triangle-down", size: 9, color: notes.map((mark) => KINDS[mark.kind].colour) }, showlegend: false,
  }];
}

export function calliperText({ from, to }, view) {
  const milliseconds = 1000 * Math.abs(to.time - from.time);
  return `${milliseconds.toFixed(0)} ms, ${signed((1000 * (to.mm - from.mm)) / view.gain)} µV`;
}

function calliperTrace(callipers, view) {
  const { from, to } = callipers;
  return {
    x: [from.time, to.time, to.time], y: [from.mm, from.mm, to.mm], text: ["", "", `<b>${calliperText(callipers, view)}</b>`],
    mode: "lines+markers+text", textposition: "top right", textfont: { size: 13 },
    line: { color: INK, width: 1.5, dash: "dot" }, marker: { size: [6, 0, 6] }, showlegend: false,
  };
}

function ecgTraces(state, data, rows, view, paper, heightMm) {
  const curves = (name) => state.leads.map(({ version }, lead) => ({ recorded: data.recorded[lead], [version]: data.leads[lead] })[name]);
  const versions = Object.entries(VERSIONS).flatMap(([name, colour]) => leadLines(curves(name), rows, view.gain, name, colour));
  return [
    grid(view, paper.width, heightMm, 1, "#fbe6e2"), grid(view, paper.width, heightMm, 5, "#f0b3aa"),
    ...markTraces(state, rows, view, paper), ...leadLines(data.left_out, rows, view.gain, "left out", GREY), ...versions,
    ...beatTraces(data, rows, view, paper, VERSIONS[state.leads[rows[0].lead].version]),
  ];
}

function headings(state, data, view, speed, hasEcg, hasGrid) {
  const scale = hasEcg ? `, ${view.gain} mm/mV${hasGrid ? `; large squares are 200 ms × ${5 / view.gain} mV` : ""}` : "";
  const heading = (text, yshift) => label(text, 0, 1, { yanchor: "bottom", yshift });
  return [
    heading(`<b>${asText(state.name)}</b>${hasEcg ? `, ${asText(state.correction)}` : ""}, from ${clock(view.start, state)}`, 17),
    heading(`${Number(speed.toPrecision(3))} mm/s${scale}${data.beats ? ". Numbers are ST levels in µV" : ""}`, 1),
  ];
}

export function drawSignals(figure, state, data, view, paper, callipers = null) {
  const { columns, width, leadMm } = paper, heightMm = columns[0].length && HEAD_MM + leadMm * columns[0].length, paperPx = heightMm * PX_PER_MM;
  const height = paperPx + slowHeight(state), whole = columnLeft(paper, columns.length - 1) - MARGIN.l + width;
  const speed = width / PX_PER_MM / view.span, hasGrid = heightMm > 0 && (5 * PX_PER_MM * speed) / PAPER_MM_PER_S >= MIN_GRID_PX;
  const layout = {
    margin: MARGIN, width: whole + MARGIN.l + MARGIN.r, height: height + MARGIN.t + MARGIN.b,
    yaxis: { range: [-heightMm, 0], domain: [1 - Math.max(paperPx, 1) / height, 1], visible: false },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", itemwidth: 30, bgcolor: "#fff0" },
    annotations: headings(state, data, view, speed, heightMm > 0, hasGrid),
  };
  const name = (text, x, y, yref) => layout.annotations.push(label(text, x, y, { yref, yanchor: "top", bgcolor: "#fffc" }));
  const traces = columns.flatMap((leads, column) => {
    const left = (columnLeft(paper, column) - MARGIN.l) / whole, suffix = column ? column + 1 : "";
    const rows = leads.map((lead, row) => ({ lead, zero: -HEAD_MM - (row + 0.5) * leadMm }));
    layout[`xaxis${suffix}`] = { ...timeAxis(view, width, state, !hasGrid), domain: [left, Math.min(left + width / whole, 1)] };
    for (const { lead, zero } of rows) name(`<b>${shortName(state.leads[lead].name)}</b>`, left, zero + 7, "y");
    const own = rows.length ? ecgTraces(state, data, rows, view, paper, heightMm) : [];
    if (callipers?.from.column === column) own.push(calliperTrace(callipers, view));
    own.push(...data.slow.map((curve, number) => line(curve, INK, { yaxis: `y${number + 2}` })));
    return own.map((trace) => ({ ...trace, xaxis: `x${suffix}`, showlegend: trace.showlegend && !column }));
  });
  state.slow.forEach((channel, number) => {
    const bottom = (state.slow.length - 1 - number) * (SLOW_ROW_PX + GAP_PX), isPressure = channel.unit === "mmHg";
    const domain = [bottom / height, (bottom + SLOW_ROW_PX) / height], ticks = { tickvals: isPressure ? [0, 100] : [4, 7] };
    layout[`yaxis${number + 2}`] = { range: slowRange(channel, data.slow[number].y), domain, zeroline: false, ...ticks };
    name(`<b>${shortName(channel.name)}</b>${isPressure ? " (mmHg)" : ""}`, 0, domain[1] + 8 / height, "paper");
  });
  return draw(figure, traces, layout);
}
