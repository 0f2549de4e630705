"""One recording on view: its signals at once, and its analysis as that arrives."""

import threading
import time
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.analysis.st.trend import STEP_S
from holterbench.chain.model_file import Model
from holterbench.jobs.viewer.beats import mean_beats, measuring_points
from holterbench.jobs.viewer.marks import found_marks, gap_marks, kinds_sought, noted_marks
from holterbench.jobs.viewer.server import Server, Stretch
from holterbench.jobs.viewer.traces import Curve, Trace
from holterbench.report.checks import check_lines
from holterbench.report.clock import since_midnight_s
from holterbench.report.flags import with_flags
from holterbench.report.study.text import findings
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, as_cautions, caution, gathered, inherit
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import BLOCK_SAMPLES, Signal
from holterbench.signals.workers import use_cores
from holterbench.validation.study.analysis import Study, analyse_study
from holterbench.validation.study.inputs import StudyInputs, open_study

_WIDEST_WITH_BEATS_S = 30.0
_UNEXAMINED_S = 1.0
_HEAD_START_S = 3.0
"""The longest that the analysis waits for the page to fetch its first ECG."""
_GIVE_WAY_S = 0.25
"""After each move the analysis rests, so that it does not hold up the answer."""


class Viewer:
    """Serves a recording to a browser, on loopback, for as long as its ``with`` block lasts.

    The signals can be viewed at once. Trends, episodes and measuring points follow `analyse`.

    ``inputs`` is a recording or its path, which ``model`` corrects, or else what `open_study`
    gives. Port 0 takes a free one. ``cautions`` are shown above the recording's own.
    """

    def __init__(
        self,
        inputs: StudyInputs | Source,
        *,
        model: Model | None = None,
        port: int = 0,
        cautions: Sequence[str] = (),
    ) -> None:
        if not isinstance(inputs, StudyInputs):
            inputs = open_study(inputs, model)
        elif model is not None:
            raise InputError("these inputs are open already: give the model to `open_study`")
        self._inputs = inputs
        self._leads = [Trace(lead) for lead in inputs.leads]
        done = (lead.correction and lead.correction.model for lead in inputs.leads)
        self._versions = ["corrected" if model else "recorded" for model in done]
        self._recorded = [Trace(lead) for lead in inputs.uncorrected]
        screening = inputs.main.screening
        unscreened = screening.unscreened.lead_channels if screening and inputs.leads else ()
        self._unscreened = [Trace(lead.in_millivolts()) for lead in unscreened]
        self._slow = [Trace(each) for each in (inputs.ph, *inputs.pressure) if each is not None]
        self._trends: dict[str, Trace] = {}
        self._study: Study | None = None
        self._cautions = (*cautions, *inputs.cautions, *inputs.main.doubts)
        self._marks = list(noted_marks(inputs))
        self._notes: tuple[str, ...] = ()
        self._raised: list[Caution] = []
        self._step: tuple[str, float] | None = ("Waiting", 0.0)
        self._seen = threading.Event()
        self._moved_at = -np.inf
        queries = {"signals": self._signals, "trends": self._day, "beat": self._beat}
        self._server = Server(self._state, queries, port)

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def __repr__(self) -> str:
        return f"<Viewer of {self._inputs.name!r} at {self.url}>"

    @property
    def url(self) -> str:
        """The address to open. Whoever has it, on this machine, can read the recording."""
        return self._server.url

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those that the page shows: the recording's, and the analysis's as they arise."""
        return as_cautions((*self._cautions, *self._raised))

    def wait_for_page(self) -> None:
        """Give a browser up to 3 s to fetch its first ECG, before `analyse` slows it."""
        self._seen.wait(_HEAD_START_S)

    def analyse(
        self, *, rule: EpisodeRule = EUROPEAN_RULE, progress: Progress = no_progress
    ) -> None:
        """Analyse the whole recording. An open page shows the progress, and then the result."""

        def tell(step: str, fraction: float) -> None:
            self._step = step, fraction
            progress(step, fraction)
            time.sleep(max(self._moved_at + _GIVE_WAY_S - time.monotonic(), 0))

        # The other cores are the browser's.
        with use_cores(1), gathered() as self._raised:
            try:
                self._summarise(tell)
                self._show(analyse_study(self._inputs, rule=rule, progress=tell))
                self._audit_thoroughly(tell)
            except InputError as error:  # the signals are still worth a look
                caution("analysis-stopped", f"the analysis stopped: {error}")
            self._step = None

    def _show(self, study: Study) -> None:
        inherit((*study.cautions, *study.inputs.main.cautions))
        gaps = gap_marks(study, self._leads, self._slow)
        self._marks = [*noted_marks(self._inputs), *found_marks(study), *gaps]
        self._notes = study.inputs.main.notes
        self._trends, self._study = _trend_traces(study), study

    def _audit_thoroughly(self, progress: Progress) -> None:
        """Replace the quick audit of a long recording by that of `audit`, which counts more."""
        quick = self._study.inputs.main.audit if self._study else None
        if quick is None or self._inputs.duration_s - quick.examined_s < _UNEXAMINED_S:
            return
        audited = self._inputs.main.audited(
            thorough=True, progress=lambda _, fraction: progress("Auditing", fraction)
        )
        outdated = set(quick.cautions) - set(audited.cautions)
        self._raised[:] = [each for each in self._raised if each not in outdated]
        self._notes = audited.notes

    def _summarise(self, progress: Progress) -> None:
        traces = [*self._leads, *self._recorded, *self._slow]
        length = max(len(trace.signal) for trace in traces)
        for trace in traces:
            trace.missing_s.clear()
        for start in range(0, length, BLOCK_SAMPLES):
            progress("Reading the recording", start / length)
            for trace in traces:
                trace.summarise(start)

    def _state(self) -> dict[str, Any]:
        step, inputs, study = self._step, self._inputs, self._study
        start, st = inputs.start_time, study.st if study else None
        models = dict.fromkeys(lead.correction.model for lead in inputs.leads if lead.correction)
        notes = (note.rstrip(".") for note in (*inputs.notes, *self._notes))
        return {
            "name": inputs.name,
            "correction": f"corrected for {', '.join(models)}" if models else "not corrected",
            "duration_s": inputs.duration_s,
            "clock_s": start and since_midnight_s(start),
            "leads": [self._lead_state(lead) for lead in range(len(inputs.leads))],
            "slow": [{"name": t.signal.name, "unit": t.signal.unit} for t in self._slow],
            "step": step,
            "verdict": st.verdict if st else " ".join(findings(study)) if study else "",
            "threshold_uv": st.rule.threshold_uv if st else None,
            "cautions": list(map(with_flags, self.cautions)),
            "notes": [
                *map(with_flags, check_lines((), notes)),
                *([f"The correction: {inputs.main}."] if inputs.uncorrected else ()),
                *([f"The 95% intervals cover {st.intervals_cover}."] if st else ()),
            ],
            "sought": kinds_sought(study) if study else [],
            "marks": [
                mark.document() for mark in sorted(self._marks, key=lambda mark: mark.start_s)
            ],
        }

    def _lead_state(self, lead: int) -> dict[str, Any]:
        return {
            "name": self._inputs.leads[lead].name,
            "version": self._versions[lead],
            "rest": {
                name: {"uv": st.resting_uv[lead], "margin_uv": st.resting_margin_uv[lead]}
                for name, (st, _) in self._analysed(lead).items()
            },
        }

    def _analysed(self, lead: int) -> dict[str, tuple[StAnalysis, Signal]]:
        study, inputs = self._study, self._inputs
        if not (study and study.st):
            return {}
        own = {self._versions[lead]: (study.st, inputs.leads[lead])}
        before = study.uncorrected_st
        return {"recorded": (before, inputs.uncorrected[lead])} | own if before else own

    def _beat(self, stretch: Stretch) -> dict[str, Any]:
        if not 0 <= stretch.lead < len(self._leads):
            raise InputError(f"there is no lead {stretch.lead}")
        middle_s = (stretch.start_s + stretch.end_s) / 2
        return mean_beats(self._analysed(stretch.lead), stretch.lead, middle_s)

    def _day(self, stretch: Stretch) -> dict[str, Any]:
        traces = self._trends | {f"slow {n}": trace for n, trace in enumerate(self._slow)}
        return {name: trace.between(*stretch[:3]).document() for name, trace in traces.items()}

    def _signals(self, stretch: Stretch) -> dict[str, Any]:
        start_s, end_s, pixels, _ = stretch
        self._moved_at = time.monotonic()
        st = self._study.st if self._study and end_s - start_s <= _WIDEST_WITH_BEATS_S else None
        beats = measuring_points(st, start_s - 0.3, end_s + 0.2) if st else None
        points_s = beats["points_s"] if beats else {}
        leads, recorded = (
            [_centred(t.between(start_s, end_s, pixels), points_s.get("PQ")) for t in traces]
            for traces in (self._leads, self._recorded)
        )
        left_out = [
            _left_out(trace.between(start_s, end_s, pixels), lead)
            for trace, lead in zip(self._unscreened, leads, strict=False)
            if end_s - start_s <= _WIDEST_WITH_BEATS_S
        ]
        self._seen.set()
        return {
            "leads": [curve.document() for curve in leads],
            "recorded": [curve.document() for curve in recorded],
            "left_out": [curve.document() for curve in left_out],
            "slow": [trace.between(start_s, end_s, pixels).document() for trace in self._slow],
            "beats": beats,
            "points_mv": [{name: c.at(at_s) for name, at_s in points_s.items()} for c in leads],
        }


def _trend_traces(study: Study) -> dict[str, Trace]:
    trends = {"heart rate": study.st.heart_rate_bpm} if study.st else {}
    for version, analysis in (("st", study.st), ("recorded st", study.uncorrected_st)):
        for lead, trend in enumerate(analysis.trends if analysis else ()):
            trends[f"{version} {lead}"] = trend.deviation_uv
    # Deviations are flat across a shift, so the course of the resting level is drawn beside them.
    if st := study.st:
        for lead in {shift.lead for shift in st.shifts}:
            trends[f"rest {lead}"] = st.trends[lead].resting_uv - st.resting_uv[lead]
    return {name: Trace(Signal.from_array(values, 1 / STEP_S)) for name, values in trends.items()}


def _centred(curve: Curve, pq_s: Floats | None) -> Curve:
    """With 0 at the PQ level, so that two versions of a lead differ visibly where their ST does."""
    for levels in (curve.values[:0] if pq_s is None else curve.at(pq_s), curve.values):
        if np.isfinite(levels).any():
            return Curve(curve.start_s, curve.step_s, curve.values - np.nanmedian(levels))
    return curve


def _left_out(unscreened: Curve, lead: Curve) -> Curve:
    """The file's own samples, where screening has made a gap in the lead."""
    is_gap = np.isnan(lead.values)
    if not is_gap.any():
        return Curve(lead.start_s, lead.step_s, lead.values[:0])
    values = np.where(is_gap, _centred(unscreened, None).values, np.nan)
    return Curve(lead.start_s, lead.step_s, values)
