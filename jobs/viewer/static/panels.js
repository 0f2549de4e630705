// Beside the plots: the mean beat, the leads with their resting levels, and the lists of events.

import { INK, KINDS, VERSIONS, clock, draw, line, pointMarker, signed } from "./drawing.js";

const MAX_LISTED = 500, MAX_UNFOLDED = 8, BEAT_PX = 190, QRS_MV = 0.8;

// Text from files goes in as text nodes, never as markup.
export function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const row = (tag, ...cells) => make("tr", ...cells.map((cell) => make(tag, cell)));
const level = (uv) => (uv === null || uv === undefined ? "–" : signed(uv));

function versionName(name) {
  const span = make("span", name === "recorded" ? "Recorded" : "Corrected");
  span.style.color = VERSIONS[name];
  return span;
}

export function drawMeanBeat(box, state, lead, time, { rest_s, versions }) {
  const each = Object.entries(versions), count = each.at(-1)?.[1].cursor?.beats;
  const what = count ? `the mean of ${count} beat${count > 1 ? "s" : ""}` : each.length ? "no measured beat" : "the mean beat";
  box.querySelector("h2").textContent = `${state.leads[lead].name}: ${what} at ${clock(time, state)}`;
  const curves = (when, style) => each.filter(([, beats]) => beats[when]).map(([name, beats]) =>
    line(beats[when].curve, INK, { name: `${name} ${when}`, line: style(VERSIONS[name]) }));
  const [measured, { cursor } = {}] = each.at(-1) ?? [];
  const points = Object.entries(cursor?.points ?? {}).map(([name, [x, y]]) =>
    ({ x: [x], y: [y], mode: "markers", marker: pointMarker(name, VERSIONS[measured], 5) }));
  box.querySelector("table").replaceChildren(
    row("th", "ST level (µV)", "Here", rest_s === null ? "At rest" : `At rest, ${clock(rest_s, state)}`),
    ...each.map(([name, beats]) => row("td", versionName(name), level(beats.cursor?.level_uv), level(beats.rest?.level_uv))),
  );
  // The scale suits ST and T, so a tall QRS runs off it.
  const drawn = each.flatMap(([, beats]) => [beats.cursor, beats.rest]).filter(Boolean);
  const all = drawn.flatMap(({ curve }) => curve.y), late = drawn.flatMap(({ curve, points }) => curve.y.slice(Math.round((points["J"][0] - curve.x0) / curve.dx)));
  const reach = (sign) => 1.08 * Math.max(0.1, ...late.map((mv) => sign * mv), ...all.map((mv) => Math.min(sign * mv, QRS_MV)));
  const axis = { gridcolor: "#e4e8ec", zerolinecolor: "#c5ccd3" };
  return draw(box.querySelector(".figure"), [
    ...curves("rest", (colour) => ({ color: `${colour}38`, width: 5 })), ...curves("cursor", (color) => ({ color, width: 1.3 })), ...points,
  ], {
    width: box.clientWidth, height: BEAT_PX, margin: { l: 56, r: 4, t: 2, b: 18 },
    xaxis: { ...axis, range: [-0.28, 0.52], dtick: 0.2, ticksuffix: " s" }, yaxis: { ...axis, range: [-reach(-1), reach(1)], ticksuffix: " mV", nticks: 6 },
  });
}

export function listLeads(table, state, { leads, focus }, choose) {
  const names = Object.keys(VERSIONS).filter((name) => state.leads.some(({ rest }) => name in rest));
  const tick = (name, checked, disabled, chosen) => Object.assign(make("input"), { type: "checkbox", ariaLabel: name, checked, disabled, onchange: chosen });
  const every = state.leads.map((_, lead) => lead), isAll = leads.length === every.length;
  const all = tick("Show all leads", isAll, false, () => choose(isAll ? [focus] : every, focus));
  table.replaceChildren(row("th", make("label", all, "Resting ST (µV)"), ...names.map(versionName)), ...state.leads.map(({ name, version, rest }, lead) => {
    const isShown = leads.includes(lead), toggled = every.filter((other) => leads.includes(other) !== (other === lead));
    const button = Object.assign(make("button", name), { ariaPressed: lead === focus, title: "Show this lead's mean beat" });
    button.onclick = () => choose(isShown ? leads : toggled, lead);
    // The recorded version's interval would leave out the very distortion that is on show.
    const margin = (own) => (own === version && rest[own]?.margin_uv != null ? ` ± ${rest[own].margin_uv.toFixed(0)}` : "");
    const box = tick(`Show ${name}`, isShown, !toggled.length, () => choose(toggled, focus));
    return row("td", make("span", box, button), ...names.map((own) => level(rest[own]?.uv) + margin(own)));
  }));
}

function markItem(state, mark, visit) {
  const button = make("button", make("time", clock(mark.start_s, state) + (mark.lasts && `, ${mark.kind === "shift" ? "over" : "for"} ${mark.lasts}`)), mark.text);
  button.onclick = () => visit(mark);
  return make("li", button);
}

export function listMarks(box, state, visit) {
  box.replaceChildren(...Object.entries(KINDS).flatMap(([kind, { list, colour }]) => {
    const marks = state.marks.filter((mark) => mark.kind === kind), more = marks.length - MAX_LISTED;
    if (!marks.length && !state.sought.includes(kind)) return [];
    const items = [...marks.slice(0, MAX_LISTED).map((mark) => markItem(state, mark, visit)), ...(more > 0 ? [make("li", `and ${more} more`)] : [])];
    const group = marks.length ? make("details", make("summary", `${list}: ${marks.length}`), make("ol", ...items)) : make("p", `${list}: none`);
    group.open = marks.length <= MAX_UNFOLDED && !["diary", "event"].includes(kind);
    group.dataset.kind = kind;
    group.style.borderColor = colour;
    return [group];
  }));
}
