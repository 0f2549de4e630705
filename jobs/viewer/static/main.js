// The page: what is in view, how keys and the pointer move it, and fetching what it needs.

import { KINDS, clock, parsedTime } from "./drawing.js";
import { drawMeanBeat, listLeads, listMarks, make } from "./panels.js";
import { drawSheets } from "./print.js";
import { PAPER_MM_PER_S, PX_PER_MM, calliperText, columnsIn, drawSignals, onPaper, placeCursor, rowHeightMm } from "./signals.js";
import { acrossTrends, drawTrends, placeWindow, trendsWidth } from "./trends.js";

const GAINS = [5, 10, 20, 40];
const SHORTEST_S = 0.2, BEAT_S = 1.2, SHORTEST_OVERVIEW_S = 60, POLL_MS = 400, BEAT_DELAY_MS = 150, CLICK_PX = 4;

const element = (id) => document.getElementById(id);
const signalsBox = element("signals"), trendsBox = element("trends"), beatBox = element("beat");
const columns = () => columnsIn(signalsBox.clientWidth, choice.leads);
const paperSpan = () => columns().width / PX_PER_MM / PAPER_MM_PER_S;
const isPaperSpan = (span) => Math.abs(span / paperSpan() - 1) < 1e-6;
const centre = () => view.start + view.span / 2;
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const say = (text) => (element("reading").textContent = text);

// `choice` holds the leads on show and the one in focus, whose mean beat at `cursor` is drawn.
let state, view, overview, choice, cursor, shown, callipers = null, episode = null, movedAt = 0;

async function fetched(name, { start, span } = {}, pixels = 0) {
  const query = pixels ? `?start=${start}&end=${start + span}&pixels=${Math.min(Math.round(pixels), 8000)}&lead=${choice.focus}` : "";
  const answer = await fetch(name + query);
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

function report(error) {
  const stopped = error instanceof TypeError && /fetch|load/i.test(error.message);
  element("status").textContent = stopped ? "The viewer has stopped" : error.message;
  element("status").className = "error";
}

// Runs one at a time. Calls that come meanwhile are served by one more run, so none queue up.
function coalesced(work, box) {
  let running = false, wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    box.ariaBusy = running = true;
    while (wanted) {
      wanted = false;
      await work().catch(report);
    }
    box.ariaBusy = running = false;
  };
}

function paint() {
  const paper = columns(), room = innerHeight - signalsBox.getBoundingClientRect().top - scrollY;
  shown.paper = { ...paper, leadMm: rowHeightMm(state, paper.columns[0].length, room, shown.view.gain) };
  showCursor();
  return drawSignals(signalsBox.querySelector(".figure"), state, shown.data, shown.view, shown.paper, callipers);
}

const showCursor = () => shown && placeCursor(signalsBox.querySelectorAll(".cursor"), shown.paper, (cursor - shown.view.start) / shown.view.span);

const showSignals = coalesced(async () => {
  const wanted = view;
  shown = { view: wanted, data: await fetched("signals", wanted, columns().width) };
  await paint();
  movedAt = performance.now();
}, signalsBox);

const showTrends = coalesced(async () => {
  const wanted = overview;
  await drawTrends(trendsBox, state, await fetched("trends", wanted, trendsWidth(trendsBox)), wanted, choice);
  placeWindow(element("window"), trendsBox, wanted, view);
}, trendsBox);

// It waits until the view is still, so that it does not slow the moves.
const showBeat = coalesced(async () => {
  if ((beatBox.hidden = state.threshold_uv === null)) return;
  while (performance.now() - movedAt < BEAT_DELAY_MS || signalsBox.ariaBusy === "true") await pause(20);
  const time = cursor, lead = choice.focus;
  await drawMeanBeat(beatBox, state, lead, time, await fetched("beat", { start: time - 1, span: 2 }, 1));
}, beatBox);

function setCursor(time) {
  cursor = Math.min(Math.max(time, 0), state.duration_s);
  movedAt = performance.now();
  showBeat();
}

function setChoice(leads, focus) {
  const before = JSON.stringify(choice);
  choice = { leads, focus: leads.includes(focus) ? focus : leads[0] ?? 0 };
  if (!before || JSON.stringify(choice) === before) return;
  listLeads(element("leads"), state, choice, choose);
  showTrends();
}

// The paper keeps its speed when its columns change.
function choose(leads, focus) {
  const middle = centre(), wasPaper = isPaperSpan(view.span), at = cursor;
  setChoice(leads, focus);
  goTo(middle, wasPaper ? paperSpan() : view.span, view.gain, at);
}

function within(start, span, shortest, longest) {
  span = Math.min(Math.max(span, shortest), longest);
  return { start: Math.max(Math.min(start, state.duration_s - span), 0), span };
}

function move(start, span = view.span, gain = view.gain, at = cursor) {
  measure(gain === view?.gain ? callipers : null);
  view = { ...within(start, span, SHORTEST_S, Math.max(state.duration_s, paperSpan())), gain };
  episode = null;
  setCursor(at >= view.start && at <= view.start + view.span ? at : centre());
  if (centre() < overview.start || centre() > overview.start + overview.span) moveOverview(centre() - overview.span / 2, overview.span);
  placeWindow(element("window"), trendsBox, overview, view);
  return showSignals();
}

function moveOverview(start, span) {
  overview = within(start, span, SHORTEST_OVERVIEW_S, state.duration_s);
  showTrends();
}

function goTo(time, span = view.span, gain = view.gain, at = time) {
  move(time - span / 2, span, gain, at);
  keepLink();
}

const zoomed = ({ start, span }, factor, across) => [start + across * span * (1 - factor), span * factor];

function keepLink() {
  const span = isPaperSpan(view.span) ? "" : `&span=${view.span.toFixed(3)}`;
  const leads = choice.leads.length < state.leads.length ? `&leads=${choice.leads}` : "";
  history.replaceState(null, "", `#start=${view.start.toFixed(3)}${span}&gain=${view.gain}&cursor=${cursor.toFixed(2)}&lead=${choice.focus}${leads}`);
}

function followLink() {
  const given = new URLSearchParams(location.hash.slice(1)), every = state.leads.map((_, lead) => lead);
  const number = (name, otherwise) => (Number.isFinite(parseFloat(given.get(name))) ? parseFloat(given.get(name)) : otherwise);
  const named = every.filter((lead) => given.get("leads")?.split(",").includes(String(lead)));
  setChoice(named.length ? named : every, number("lead", 0));
  return move(number("start", 0), number("span", paperSpan()), GAINS.includes(number("gain")) ? number("gain") : 10, number("cursor", NaN));
}

function visit(mark) {
  if (mark.lead !== null && mark.lead !== choice.focus) choose([...new Set([...choice.leads, mark.lead])].sort((a, b) => a - b), mark.lead);
  goTo(mark.at_s, mark.lead === null && mark.end_s > mark.start_s ? Math.max(paperSpan(), 2.2 * (mark.end_s - mark.start_s)) : paperSpan());
  say(`${KINDS[mark.kind].name}. ${mark.text}`);
}

function stepEpisode(direction) {
  const episodes = state.marks.filter((mark) => ["episode", "removed", "shift"].includes(mark.kind)).sort((a, b) => a.at_s - b.at_s);
  const next = episodes.findIndex((mark) => mark.at_s > cursor);
  const place = episode === null ? (next < 0 ? episodes.length : next) + Math.min(direction, 0) : episode + direction;
  if (!episodes[place]) return say(`No ${direction > 0 ? "later" : "earlier"} episode or shift`);
  visit(episodes[place]);
  episode = place;
}

function goToTyped() {
  const time = parsedTime(element("time").value, state);
  if (Number.isNaN(time)) return say(`Type a time such as ${clock(cursor, state)}, or the seconds from the start.`);
  if (time < 0 || time > state.duration_s) return say(`The recording runs from ${clock(0, state)} to ${clock(state.duration_s, state)}.`);
  element("time").blur();
  goTo(time, Math.min(view.span, paperSpan()));
}

function nearestBeat() {
  const times = shown?.data.beats?.time_s ?? [];
  return times.length ? times.reduce((a, b) => (Math.abs(a - cursor) < Math.abs(b - cursor) ? a : b)) + 0.1 : cursor;
}

function measure(measured) {
  callipers = measured;
  say(callipers ? calliperText(callipers, view) : "");
}

function toggleCallipers() {
  element("callipers").ariaPressed = signalsBox.classList.toggle("measuring");
  measure(null);
  paint();
}

async function copyLink() {
  keepLink();
  const copied = await navigator.clipboard.writeText(location.href).then(() => true, () => false);
  say(copied ? "Link copied" : "The link is in the address bar");
}

function savePng() {
  const figure = signalsBox.querySelector(".figure"), { width, height } = figure.layout;
  const filename = `${state.name.replace(/[^\w.-]+/g, "_")}-${view.start.toFixed(0)}s`;
  return Plotly.downloadImage(figure, { format: "png", width, height, scale: 2, filename });
}

const KEYS = {
  "n": () => stepEpisode(1),
  "p": () => stepEpisode(-1),
  "ArrowRight": () => goTo(centre() + 0.8 * view.span),
  "ArrowLeft": () => goTo(centre() - 0.8 * view.span),
  "Home": () => goTo(0),
  "End": () => goTo(state.duration_s),
  "+": () => goTo(cursor, view.span / 2),
  "=": () => KEYS["+"](),
  "-": () => goTo(cursor, view.span * 2),
  "b": () => goTo(nearestBeat(), BEAT_S, Math.max(view.gain, 20)),
  "0": () => goTo(cursor, paperSpan(), 10),
  "a": () => (moveOverview(0, state.duration_s), goTo(state.duration_s / 2, state.duration_s, view.gain, cursor)),
  "g": () => goTo(centre(), view.span, GAINS[(GAINS.indexOf(view.gain) + 1) % GAINS.length], cursor),
  "c": toggleCallipers,
  "l": copyLink,
  "s": savePng,
  "t": () => element("time").select(),
  "print": () => print(),
};

function drag(down) {
  const from = view, measuring = down.shiftKey || signalsBox.classList.contains("measuring");
  const place = (event, column) => {
    const found = onPaper(signalsBox, shown.paper, event, column);
    return { ...found, time: from.start + found.across * from.span };
  };
  const first = place(down);
  let isClick = true;
  signalsBox.setPointerCapture(down.pointerId);
  signalsBox.onpointermove = (event) => {
    if ((isClick &&= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < CLICK_PX)) return;
    const to = place(event, first.column);
    if (!measuring) return move(from.start + first.time - to.time);
    measure({ from: first, to });
    paint();
  };
  signalsBox.onlostpointercapture = () => {
    signalsBox.onpointermove = null;
    if (isClick) {
      setChoice(choice.leads, first.lead ?? choice.focus);
      setCursor(first.time);
      showCursor();
    }
    keepLink();
  };
}

function onWheel(box, zoom) {
  let settled;
  box.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(1.25 ** Math.sign(event.deltaY), event);
    clearTimeout(settled);
    settled = setTimeout(keepLink, 300);
  }, { passive: false });
}

function listen() {
  addEventListener("keydown", (event) => {
    if (event.target === element("time")) return event.key === "Enter" ? goToTyped() : event.key === "Escape" && event.target.blur();
    const action = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
  for (const button of document.querySelectorAll("[data-key]")) button.onclick = KEYS[button.dataset.key];
  signalsBox.onpointerdown = (event) => event.button === 0 && drag(event);
  trendsBox.onclick = (event) => goTo(overview.start + acrossTrends(trendsBox, event) * overview.span, Math.min(view.span, paperSpan()));
  onWheel(signalsBox, (factor, event) => move(...zoomed(view, factor, onPaper(signalsBox, shown.paper, event).across)));
  onWheel(trendsBox, (factor, event) => moveOverview(...zoomed(overview, factor, acrossTrends(trendsBox, event))));
  addEventListener("hashchange", followLink);
  addEventListener("beforeprint", () => drawSheets(element("sheets"), state, choice.leads, centre(), view.gain));
  addEventListener("afterprint", () => element("sheets").replaceChildren());
  // The paper fills the window's height, and keeps its speed when the width changes.
  let width = signalsBox.clientWidth;
  const fit = () => {
    if (!signalsBox.clientWidth) return; // it is hidden while printing
    if (width === signalsBox.clientWidth) return paint();
    const kept = (view.span * columns().width) / columnsIn(width, choice.leads).width;
    width = signalsBox.clientWidth;
    move(view.start, isPaperSpan(kept) ? kept : view.span);
    showTrends();
  };
  const observer = new ResizeObserver(() => requestAnimationFrame(fit));
  for (const box of [trendsBox, element("findings")]) observer.observe(box);
  addEventListener("resize", fit);
}

function describe() {
  document.title = element("name").textContent = state.name;
  element("correction").textContent = state.leads.length ? state.correction : "";
  element("status").textContent = state.step ? `${state.step[0]}: ${(100 * state.step[1]).toFixed(0)}%` : "Analysed";
  element("verdict").textContent = state.verdict;
  element("cautions").replaceChildren(...state.cautions.map((caution) => make("li", make("b", "Caution: "), `${caution}.`)));
}

function showFindings() {
  element("leads").hidden = !state.leads.length;
  element("notes").replaceChildren(...state.notes.map((note) => make("p", note)));
  listLeads(element("leads"), state, choice, choose);
  // Listed anew, they would lose the reader's place.
  const listed = `${state.marks.length} ${state.sought}`;
  if (element("marks").dataset.listed !== listed) listMarks(element("marks"), state, visit);
  element("marks").dataset.listed = listed;
  showTrends();
  showBeat();
}

async function start() {
  state = await fetched("state");
  overview = { start: 0, span: state.duration_s };
  describe();
  await followLink();
  listen();
  showFindings();
  while (state.step) {
    await pause(POLL_MS);
    const before = state;
    state = await fetched("state");
    describe();
    if (state.step?.[0] !== before.step[0] || state.verdict !== before.verdict) showFindings(), showSignals();
  }
}

start().catch(report);
