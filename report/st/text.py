"""An ST analysis in sentences, for the terminal and the page."""

from collections.abc import Sequence

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.shifts import StShift
from holterbench.analysis.st.uncertainty import AssessedEpisode
from holterbench.analysis.st.verdict import duration_text, lead_name, resting_state, signed
from holterbench.report.clock import elapsed
from holterbench.signals.plurals import counted

_MOST_LISTED = 20
_KINDS = {"N": "normal", "S": "early", "V": "of another shape", "Q": "unreadable"}


def st_text(analysis: StAnalysis) -> str:
    """The verdict, and then each lead, episode and shift."""
    lines = [analysis.verdict, "", _beats_line(analysis)]
    lines += [_lead_line(analysis, lead) for lead in range(len(analysis.leads))]
    episodes = [_episode_line(analysis, episode) for episode in analysis.episodes]
    lines += _listed("Episodes", episodes, "episodes.csv")
    shifts = [_shift_line(analysis, shift) for shift in analysis.shifts]
    lines += _listed("Shifts, which the reference level follows", shifts, "summary.json")
    if any(analysis.measurable_fraction):
        lines += [] if analysis.too_short else [rule_note(analysis)]
        lines.append(interval_note(analysis))
    return "\n".join(lines)


def rule_note(analysis: StAnalysis) -> str:
    rule, reference = analysis.rule, "the reference level"
    if rule.reference_s:
        reference = "the level between {} and {}".format(*map(elapsed, rule.reference_s))
    return (
        f"An episode is a deviation of {rule.threshold_uv:g} µV or more from {reference}, "
        f"for {rule.duration_s:g} s or more."
    )


def interval_note(analysis: StAnalysis) -> str:
    return f"The 95% intervals cover {analysis.intervals_cover}."


def interval_text(low_uv: float, high_uv: float) -> str:
    return f"{signed(low_uv)} to {signed(high_uv)}"


def heart_rate_text(episode: AssessedEpisode) -> str:
    before_bpm, peak_bpm = episode.heart_rate_before_bpm, episode.heart_rate_at_peak_bpm
    if episode.heart_rate_course == "steady":
        return f"was steady at {peak_bpm:.0f} bpm"
    if episode.heart_rate_course:
        return f"{episode.heart_rate_course} from {before_bpm:.0f} to {peak_bpm:.0f} bpm"
    return "is unknown"


def _beats_line(analysis: StAnalysis) -> str:
    label = analysis.beats.label
    counts = ((int((label == code).sum()), kind) for code, kind in _KINDS.items())
    kinds = ", ".join(f"{count:,} {kind}" for count, kind in counts if count)
    beats = counted(len(label), "beat") + (f": {kinds}" if kinds else "")
    return f"The recording lasts {duration_text(analysis.duration_s)} and has {beats}."


def _lead_line(analysis: StAnalysis, lead: int) -> str:
    name, state = lead_name(analysis, lead), resting_state(analysis, lead)
    if not state:
        return f"  {name} could not be measured."
    rest_uv, margin_uv = analysis.resting_uv[lead], analysis.resting_margin_uv[lead]
    doubt = " The analysis cannot tell whether it is displaced." if state == "cannot tell" else ""
    interval = interval_text(rest_uv - margin_uv, rest_uv + margin_uv)
    share = f"{analysis.trends[lead].measurable_fraction:.0%}"
    partly = "" if share == "100%" else f", and was measured for {share} of the time"
    return f"  {name} rests at {signed(rest_uv)} µV ({interval}){partly}.{doubt}"


def _episode_line(analysis: StAnalysis, episode: AssessedEpisode) -> str:
    doubt = " The analysis cannot tell whether this is an episode." if episode.doubtful else ""
    return (
        f"From {elapsed(episode.start_s)} to {elapsed(episode.end_s)}, "
        f"{lead_name(analysis, episode.lead)} deviates by up to {signed(episode.peak_uv)} µV "
        f"({interval_text(episode.peak_low_uv, episode.peak_high_uv)}). "
        f"The heart rate {heart_rate_text(episode)}.{doubt}"
    )


def _shift_line(analysis: StAnalysis, shift: StShift) -> str:
    return (
        f"From {elapsed(shift.start_s)} to {elapsed(shift.end_s)}, "
        f"{lead_name(analysis, shift.lead)} moves by {signed(shift.size_uv)} µV. "
        f"The QRS {'changed too' if shift.qrs_changed else 'did not change'}."
    )


def _listed(title: str, lines: Sequence[str], file: str) -> list[str]:
    shown = [f"  {line}" for line in lines[:_MOST_LISTED]]
    if more := len(lines) - len(shown):
        shown.append(f"  See {file} for {more:,} more.")
    return [f"{title}:", *shown] if shown else []
