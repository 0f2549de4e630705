"""The report of an ST analysis."""

from collections.abc import Mapping, Sequence
from datetime import time
from typing import Any

from holterbench.analysis.st.analysis import StAnalysis, analysed_leads
from holterbench.analysis.st.uncertainty import AssessedEpisode
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.report.checks import check_lines
from holterbench.report.clock import clock, elapsed, time_axis
from holterbench.report.page import Picture, Section, Table, Verdict, number, render_page
from holterbench.report.st.sample_beats import beats_picture
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.plurals import counted

_MAX_ROWS = 500
_MOSTLY = 0.8
_SPOILED = "Lead", "Kind", "Start", "End"


def st_report(analysis: StAnalysis, taken: CorrectedRecording) -> str:
    recording = taken.recording
    start = recording.start_time
    sections = [Section("Levels", [lead_table(analysis)])]
    if not analysis.too_short:
        sections = [Section("Trends", [_trend_picture(analysis, start), lead_table(analysis)])]
    if analysis.episodes:
        sections.append(Section("Episodes", [episode_table(analysis, start)]))
    if beats := beats_picture(analysis, analysed_leads(analysis, recording), start):
        sections.append(Section("Sample beats", [beats]))
    if history := history_table(analysis):
        sections.append(Section("Filters and correction", [history]))
    sections += check_sections(taken)
    return render_page(f"ST analysis of {recording.name}", _verdict(analysis, taken), sections)


def st_headline(analysis: StAnalysis) -> str:
    count, share = len(analysis.episodes), max(analysis.measurable_fraction)
    if not share:
        return "ST could not be measured"
    found = f"{counted(count, 'ST episode') if count else 'no ST episode'} of {analysis.rule}"
    if analysis.too_short:
        found = f"ST levels only: too short for an episode of {analysis.rule}"
    if doubtful := sum(episode.doubtful for episode in analysis.episodes):
        found += f" ({doubtful} doubtful)"
    if any(analysis.cannot_tell):
        found += "; cannot tell whether ST is displaced at rest"
    return found if share >= _MOSTLY else f"{found}, in the {share:.0%} that could be measured"


def correction_note(taken: CorrectedRecording) -> str:
    if taken.correction:
        return f"Corrected first: {taken.correction}."
    if any(lead.correction for lead in taken.recording.lead_channels):
        return "No further correction was made here."
    return (
        "No correction was made here: any distortion that the recording holds is in these levels."
    )


def checked_verdict(
    headline: str,
    figures: list[tuple[str, str]],
    notes: list[str],
    cautions: Sequence[str],
    taken: CorrectedRecording,
) -> Verdict:
    """A verdict that says at once that it is in doubt, and then why."""
    lines = check_lines(cautions, ())
    if lines:
        headline += f", with {counted(len(lines), 'caution')}"
    notes = [*lines, *notes, *check_lines((), taken.notes)]
    return Verdict("bad" if lines else "neutral", headline, figures, notes)


def check_sections(taken: CorrectedRecording) -> list[Section]:
    """The spoiled stretches, and the evidence of a model's mismatch."""
    sections, start = [], taken.recording.start_time
    if taken.screening and (stretches := taken.screening.stretches):
        names = taken.screening.lead_names
        rows = [
            [f"{s.lead}: {names[s.lead]}", s.kind, clock(s.start_s, start), clock(s.end_s, start)]
            for s in stretches[:_MAX_ROWS]
        ]
        caption = "Left out of the analysis."
        if len(stretches) > _MAX_ROWS:
            caption += f" These are the first {_MAX_ROWS}; summary.json has all."
        sections.append(Section("Spoiled stretches", [Table(caption, _SPOILED, rows, 2)]))
    if taken.audit and taken.audit.cautions:
        from holterbench.compensation.auditing.plot import HEIGHT_IN
        from holterbench.report.figure import plot_picture

        evidence = plot_picture(taken.audit.plot, f"{taken.audit.finding}.", HEIGHT_IN)
        sections.append(Section("The model against the ECG", [evidence]))
    return sections


def interval_note(analysis: StAnalysis) -> str:
    return f"The 95% intervals cover {analysis.intervals_cover}."


def interval_cells(low_uv: float, high_uv: float, doubtful: bool | None) -> list[str]:
    """An episode's interval and whether it is doubtful; dashes if there is no episode."""
    if doubtful is None:
        return [number(None)] * 2
    return [_interval(low_uv, high_uv), "yes" if doubtful else "no"]


def _interval(low_uv: float, high_uv: float) -> str:
    return " to ".join(number(end_uv, signed=True) for end_uv in (low_uv, high_uv))


def _trend_picture(analysis: StAnalysis, start: time | None) -> Picture:
    # matplotlib is imported this late so that it reuses the memory that the analysis has freed.
    from holterbench.analysis.st.plot import trends_height_in
    from holterbench.report.figure import picture
    from holterbench.signals.plotting.style import new_figure

    height_in = trends_height_in(analysis)
    with new_figure(height_in, arranged=False) as figure:
        # Leaving the layout to matplotlib would cost more than the drawing.
        figure.subplots_adjust(0.085, 0.5 / height_in, 0.965, 1 - 0.1 / height_in, hspace=0.12)
        rate = analysis.plot(figure.subplots(len(analysis.leads) + 1, sharex=True))[-1]
        time_axis(rate, 0, max(analysis.duration_s, 1.0), start)
        return picture(
            figure,
            "ST deviation from the reference level, and heart rate. Episodes are red; "
            "grey stretches could not be measured.",
        )


def _verdict(analysis: StAnalysis, taken: CorrectedRecording) -> Verdict:
    facts = analysis.summary()
    figures = [
        (elapsed(analysis.duration_s), "recorded"),
        (f"{len(analysis.beats)}", f"beats, {facts['beats_by_label']['N']} of them normal"),
    ]
    if facts["heart_rate_bpm"]["mean"] is not None:
        figures.append((f"{facts['heart_rate_bpm']['mean']:.0f} bpm", "mean rate"))
    if analysis.episodes:
        peak_uv = max((episode.peak_uv for episode in analysis.episodes), key=abs)
        figures.append((f"{number(peak_uv, signed=True)} µV", "largest deviation"))
    notes = [f"Method: {analysis.method}. {correction_note(taken)}", interval_note(analysis)]
    cautions = (*taken.cautions, *analysis.cautions)
    return checked_verdict(st_headline(analysis), figures, notes, cautions, taken)


def _resting_margin(lead: Mapping[str, Any]) -> str:
    return number(lead["resting_margin_uv"]) + (
        ", cannot tell" if lead["resting_verdict"] == "cannot tell" else ""
    )


def heart_rate_text(episode: AssessedEpisode) -> str:
    if not episode.heart_rate_course:
        return "unknown"
    rates = f"{episode.heart_rate_before_bpm:.0f} to {episode.heart_rate_at_peak_bpm:.0f} bpm"
    return f"{episode.heart_rate_course}, {rates}"


def lead_table(analysis: StAnalysis) -> Table:
    keys = ("lowest_deviation_uv", "highest_deviation_uv")
    rows = [
        [f"{lead['lead']}: {lead['name']}", f"{lead['measurable_fraction']:.0%}"]
        + [number(lead["resting_uv"], signed=True), _resting_margin(lead)]
        + [number(lead[key], signed=True) for key in keys]
        + [number(lead["level_margin_uv"]), number(lead["episodes"])]
        for lead in analysis.summary()["leads"]
    ]
    header = ["Lead", "Measurable", "Rest (µV)", "Rest (± µV)", "Lowest (µV)", "Highest (µV)"]
    header += ["A beat (± µV)", "Episodes"]
    caption = (
        "Deviations are from rest. ± is a 95% interval; a beat's is the median. "
        "A dash is what could not be measured."
    )
    return Table(caption, header, rows)


def history_table(analysis: StAnalysis) -> Table | None:
    """None if no lead states a filter or has been corrected."""
    leads = analysis.summary()["leads"]
    if not any(lead["stated_filters"] or lead["correction"] for lead in leads):
        return None
    rows = [
        [
            f"{lead['lead']}: {lead['name']}",
            str(StatedFilters(**lead["stated_filters"] or {})),
            "{model} ({method})".format(**lead["correction"]) if lead["correction"] else "none",
            "noise and correction" if lead["with_response_errors"] else "noise alone",
        ]
        for lead in leads
    ]
    header = ["Lead", "Stated filters", "Corrected for", "Intervals cover"]
    return Table(
        "The filters are as the file states them, amended by a correction.", header, rows, 4
    )


def episode_table(analysis: StAnalysis, start: time | None) -> Table:
    rows = [
        [
            analysis.lead_names[episode.lead],
            "elevation" if episode.sign == "+" else "depression",
            ("by " if episode.cut_start else "") + clock(episode.start_s, start),
            ("after " if episode.cut_end else "") + clock(episode.end_s, start),
            elapsed(episode.duration_s),
            number(episode.peak_uv, signed=True),
            _interval(episode.peak_low_uv, episode.peak_high_uv),
            episode.verdict,
            heart_rate_text(episode),
        ]
        for episode in analysis.episodes[:_MAX_ROWS]
    ]
    caption = (
        "“By” and “after” mark a boundary that lay outside what could be measured. "
        "A doubtful episode's interval straddles the threshold; if it is also wider than that, "
        "one cannot tell. The heart rate is that before the episode and at its peak."
    )
    if len(analysis.episodes) > _MAX_ROWS:
        caption += f" These are the first {_MAX_ROWS}; episodes.csv has all."
    header = ["Lead", "Kind", "Start", "End", "Duration", "Peak (µV)", "95% interval"]
    return Table(caption, [*header, "Verdict", "Heart rate"], rows, 2)
