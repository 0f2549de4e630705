// Printing: 10 s at 25 mm/s, on sheets that fit A4 and Letter, so that the browser does not shrink them.

import { KINDS } from "./drawing.js";
import { make } from "./panels.js";
import { MOST_ROWS, PAPER_MM_PER_S, PX_PER_MM, drawSignals, rowHeightMm } from "./signals.js";

const STRIP_S = 10, SHEET_HEIGHT_MM = 165, ALL_SAMPLES_PX = 8000;

// The browser lays out the print as soon as `beforeprint` returns, so nothing here may wait.
function samples({ start, span }) {
  const request = new XMLHttpRequest();
  request.open("GET", `signals?start=${start}&end=${start + span}&pixels=${ALL_SAMPLES_PX}`, false);
  request.send();
  return JSON.parse(request.responseText);
}

export function drawSheets(box, state, leads, middle, gain) {
  const view = { start: Math.max(Math.min(middle - STRIP_S / 2, state.duration_s - STRIP_S), 0), span: STRIP_S, gain };
  box.replaceChildren(make("p", "The viewer has stopped, so there is no strip to print."));
  const data = samples(view), width = STRIP_S * PAPER_MM_PER_S * PX_PER_MM;
  const sheets = Math.max(Math.ceil(leads.length / MOST_ROWS), 1), rows = Math.ceil(leads.length / sheets);
  const leadMm = rowHeightMm(state, rows, SHEET_HEIGHT_MM * PX_PER_MM, gain), count = state.cautions.length;
  box.replaceChildren();
  for (let sheet = 0; sheet < sheets; sheet++) {
    const figure = make("div"), columns = [leads.slice(sheet * rows, (sheet + 1) * rows)];
    const cautions = count ? ` See the caution${count > 1 ? "s" : ""} after the last strip.` : "";
    box.append(make("section", figure, make("p", `Printed at 100%, a large square measures 5 mm.${cautions}`)));
    drawSignals(figure, state, data, view, { columns, width, leadMm });
  }
  const inStrip = (mark) => mark.lead !== null && leads.includes(mark.lead) && mark.end_s >= view.start && mark.start_s <= view.start + STRIP_S;
  const words = [
    ...state.marks.filter(inStrip).map((mark) => `${KINDS[mark.kind].name}. ${mark.text}.`),
    state.verdict && `The whole recording: ${state.verdict}`,
    ...state.cautions.map((caution) => `Caution: ${caution}.`),
    document.querySelector("footer span").textContent,
  ];
  box.append(...words.map((text) => make("p", text)));
}
