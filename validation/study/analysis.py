"""A whole study: ST, reflux and contractions, and how they and the patient's pain are related."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from holterbench.analysis.association import ALPHA, WINDOW_S, Association, EventSeries, associate
from holterbench.analysis.motility.analysis import MotilityAnalysis, analyse_motility
from holterbench.analysis.reflux.analysis import RefluxAnalysis, analyse_reflux
from holterbench.analysis.st.analysis import StAnalysis, analyse_st, analyse_st_twice
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.compensation.audited_st import with_audit
from holterbench.signals.cautions import Caution, caution, caution_keys, inherit, keeps_cautions
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.progress import Progress, no_progress
from holterbench.validation.study.events import (
    PAIN,
    contraction_events,
    daily_states,
    pain_events,
    reflux_events,
    st_events,
    stretches,
)
from holterbench.validation.study.inputs import StudyInputs
from holterbench.validation.study.st import VERDICTS, ComparedEpisode, compare_st

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """ST, reflux, contractions and pain of one patient, and how they are related.

    An analysis that could not be made is None, and ``left_out`` says why. With a model, ``st`` is
    corrected, and ``compared`` sets its episodes beside those of ``uncorrected_st``.

    ``series`` holds the events of each kind, and ``associations`` each pair of kinds, tested
    against chance. Events at most ``window_s`` apart are linked. For the test they were shifted
    within stretches of ``stretch_s``, or if that is None, within the diary's states.
    """

    inputs: StudyInputs
    st: StAnalysis | None
    uncorrected_st: StAnalysis | None
    compared: tuple[ComparedEpisode, ...]
    reflux: RefluxAnalysis | None
    motility: MotilityAnalysis | None
    series: tuple[EventSeries, ...]
    associations: tuple[Association, ...]
    window_s: float
    stretch_s: float | None
    left_out: tuple[str, ...]
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        counts = ", ".join(f"{series.kind} {len(series)}" for series in self.series)
        return f"<Study {self.inputs.name!r}: events of {counts}>"

    def events(self, kind: str) -> EventSeries | None:
        """The events of "pain", "st", "reflux" or "contraction"; None if they were not sought."""
        return next((series for series in self.series if series.kind == kind), None)

    @property
    def st_verdicts(self) -> dict[str, int]:
        """How many compared episodes have each verdict."""
        return {name: sum(row.verdict == name for row in self.compared) for name in VERDICTS}

    def event_rows(self) -> list[dict[str, Any]]:
        """Every event in order of time. ``number`` counts from 1 within its kind."""
        rows = [
            {"kind": series.kind, "number": number, "start_s": start_s, "end_s": end_s}
            for series in self.series
            for number, (start_s, end_s) in enumerate(
                zip(series.start_s.round(1).tolist(), series.end_s.round(1).tolist(), strict=True),
                1,
            )
        ]
        return sorted(rows, key=lambda row: row["start_s"])

    def events_table(self) -> dict[str, list[Any]]:
        """The columns of ``events.csv``, which `pandas.DataFrame` takes."""
        rows = self.event_rows()
        return {key: [row[key] for row in rows] for key in ("kind", "number", "start_s", "end_s")}

    def link_rows(self) -> list[dict[str, Any]]:
        """Every linked pair of events, as the rows of ``links.csv``."""
        starts_s = {series.kind: series.start_s.round(1).tolist() for series in self.series}
        return [
            {
                "kind": pair.kind,
                "number": link.event + 1,
                "start_s": starts_s[pair.kind][link.event],
                "partner_kind": pair.partner_kind,
                "partner_number": link.partner + 1,
                "partner_start_s": starts_s[pair.partner_kind][link.partner],
                "lag_s": round(link.lag_s, 1),
                "first": link.first or "unclear",
            }
            for pair in self.associations
            for link in pair.links
        ]

    def summary(self) -> dict[str, Any]:
        """The result as plain values, as ``study --json`` prints it."""
        inputs, before = self.inputs, self.uncorrected_st
        return {
            "record": inputs.name,
            "start_time": inputs.start_time,
            "duration_s": inputs.duration_s,
            "window_s": self.window_s,
            "alpha": ALPHA,
            "stretch_s": self.stretch_s,
            "left_out": self.left_out,
            **inputs.main.checks(),
            **caution_keys(self.cautions),
            "notes": (*inputs.notes, *inputs.main.notes),
            "correction": inputs.main.summary() or None,
            "associations": [_association_row(pair) for pair in self.associations],
            "st": self.st.summary() if self.st else None,
            "st_uncorrected": before.summary() if before else None,
            "st_verdicts": self.st_verdicts if before else None,
            "st_comparison": [_compared_row(row) for row in self.compared] if before else None,
            "reflux": self.reflux.summary() if self.reflux else None,
            "reflux_episodes": list(map(asdict, self.reflux.episodes)) if self.reflux else None,
            "motility": self.motility.summary() if self.motility else None,
            "events": self.event_rows(),
            "links": self.link_rows(),
        }


@keeps_cautions
def analyse_study(
    inputs: StudyInputs,
    *,
    window_s: float = WINDOW_S,
    rule: EpisodeRule = EUROPEAN_RULE,
    exclude_meals: bool = False,
    progress: Progress = no_progress,
) -> Study:
    """Analyse every channel of a study, and test each pair of kinds of event against chance.

    ``inputs`` come from `open_study`. Events at most ``window_s`` apart are linked.
    ``exclude_meals`` leaves meal times out of the reflux analysis.
    """
    require_positive("the window", window_s)
    inherit(inputs.cautions)
    diary, ph, left_out = inputs.diary, inputs.ph, list[str]()
    if exclude_meals and not (diary and diary.written):
        raise InputError("meals cannot be excluded without a diary")

    def attempt(name: str, analyse: Callable[[], _Result]) -> _Result | None:
        # A dead probe is no reason to lose the day's other channels.
        try:
            return analyse()
        except InputError as error:
            left_out.append(f"{name}: {error}.")
            caution("left-out", f"the {name.lower()} analysis was left out: {error}")
            return None

    reflux = motility = st = before = None
    if ph is not None:
        reflux = attempt("Reflux", lambda: analyse_reflux(ph, diary, exclude_meals=exclude_meals))
    if inputs.pressure:
        motility = attempt("Motility", lambda: analyse_motility(inputs.pressure, inputs.buttons))
    if inputs.uncorrected:
        st, before = analyse_st_twice(
            inputs.leads, inputs.uncorrected, rule=rule, progress=progress
        )
    elif inputs.leads:
        st = analyse_st(inputs.leads, rule=rule, progress=progress)
    if st:
        st, audited = with_audit(st, inputs.main)
        inputs = replace(inputs, taken=audited)
    if not (st or reflux or motility):
        raise InputError(f"{inputs.name}: nothing could be analysed. {' '.join(left_out)}")

    inherit(inputs.main.cautions)

    seconds = math.floor(inputs.duration_s) + 1
    found = (
        pain_events(diary, motility, seconds),
        st_events(st, seconds) if st else None,
        reflux_events(reflux, seconds) if reflux else None,
        contraction_events(motility, inputs.pressure, seconds) if motility else None,
    )
    series = tuple(each for each in found if each is not None)
    states, stretch_s = daily_states(diary, seconds), None
    if states is None:
        states = stretches(seconds, window_s)
        stretch_s = inputs.duration_s / (int(states[-1]) + 1)
    return Study(
        inputs=inputs,
        st=st,
        uncorrected_st=before,
        compared=compare_st(st, before) if st and before else (),
        reflux=reflux,
        motility=motility,
        series=series,
        associations=associate(series, window_s, states),
        window_s=window_s,
        stretch_s=stretch_s,
        left_out=(*left_out, *_absent(inputs, st, series[0].kind == PAIN)),
    )


def _absent(inputs: StudyInputs, st: StAnalysis | None, has_pain: bool) -> list[str]:
    written = inputs.diary is not None and inputs.diary.written
    was_corrected = any(lead.correction for lead in inputs.leads)
    reasons = {
        "ST: there is no ECG.": st is None,
        "ST: it could not be measured in any lead.": st and not any(st.measurable_fraction),
        "Correction: no model was given, so ST holds any distortion by the recorder.": (
            st and not inputs.uncorrected and not was_corrected
        ),
        "ST without correction: the file was corrected already.": (
            was_corrected and not inputs.uncorrected
        ),
        "Reflux: there is no pH channel.": inputs.ph is None,
        "Motility: there is no pressure channel.": not inputs.pressure,
        "Pain: there is no diary and no event mark.": not has_pain,
        "Meals and posture: there is no diary.": not written,
    }
    return [reason for reason, holds in reasons.items() if holds]


def _association_row(pair: Association) -> dict[str, Any]:
    return {
        "kind": pair.kind,
        "partner_kind": pair.partner_kind,
        "events": pair.events,
        "partner_events": pair.partner_events,
        "shared_s": pair.shared_s,
        "linked": len(pair.links),
        "expected_linked": round(pair.expected_links, 2),
        "partner_first": pair.times_first(pair.partner_kind),
        "event_first": pair.times_first(pair.kind),
        "order_unclear": pair.times_first(None),
        "p_value": pair.p_value,
        "adjusted_p": pair.adjusted_p,
        "smallest_p": pair.smallest_p,
        "finding": pair.finding,
    }


def _compared_row(row: ComparedEpisode) -> dict[str, Any]:
    return {k: round(v, 1) if isinstance(v, float) else v for k, v in asdict(row).items()}
