"""The report of an ST analysis."""

from collections.abc import Sequence
from datetime import time

from holterbench.analysis.st.analysis import StAnalysis, analysed_leads
from holterbench.analysis.st.verdict import duration_text, lead_name
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.report.checks import check_lines
from holterbench.report.clock import clock, time_axis
from holterbench.report.page import Picture, Section, Table, Verdict, number, render_page
from holterbench.report.st.sample_beats import beats_picture
from holterbench.report.st.text import heart_rate_text, interval_note, interval_text, rule_note
from holterbench.signals.lineage import StatedFilters

MOST_ROWS = 500
_SPOILED = "Lead", "Kind", "Start", "End"


def st_report(analysis: StAnalysis, taken: CorrectedRecording) -> str:
    recording = taken.recording
    start = recording.start_time
    sections = [Section("Levels", [lead_table(analysis)])]
    if any(analysis.measurable_fraction) and not analysis.too_short:
        sections.append(Section("Trends", [_trend_picture(analysis, start)]))
    if analysis.episodes:
        sections.append(Section("Episodes", [episode_table(analysis, start)]))
    if analysis.shifts:
        sections.append(Section("Shifts", [shift_table(analysis, start)]))
    if beats := beats_picture(analysis, analysed_leads(analysis, recording), start):
        sections.append(Section("Sample beats", [beats]))
    if history := history_table(analysis):
        sections.append(Section("Filters and correction", [history]))
    sections += check_sections(taken)
    return render_page(f"ST analysis of {recording.name}", _verdict(analysis, taken), sections)


def correction_note(taken: CorrectedRecording) -> str:
    if taken.correction:
        return f"The recording was corrected first: {taken.correction}."
    if any(lead.correction for lead in taken.recording.lead_channels):
        return "No further correction was made here."
    return "No correction was made, so any distortion by the recorder is still in these levels."


def checked_verdict(
    headline: str,
    figures: list[tuple[str, str]],
    notes: list[str],
    cautions: Sequence[str],
    taken: CorrectedRecording,
) -> Verdict:
    """A verdict whose notes begin with the cautions."""
    lines = check_lines(cautions, ())
    notes = [*lines, *notes, *check_lines((), taken.notes)]
    return Verdict("bad" if lines else "neutral", headline, figures, notes)


def check_sections(taken: CorrectedRecording) -> list[Section]:
    """The spoiled stretches, and the evidence of a model's mismatch."""
    sections, start = [], taken.recording.start_time
    if taken.screening and (stretches := taken.screening.stretches):
        names = taken.screening.lead_names
        rows = [
            [f"{s.lead}: {names[s.lead]}", s.kind, clock(s.start_s, start), clock(s.end_s, start)]
            for s in stretches[:MOST_ROWS]
        ]
        caption = "These stretches were left out of the analysis."
        caption += cut_note(len(stretches), "summary.json")
        sections.append(Section("Spoiled stretches", [Table(caption, _SPOILED, rows, 2)]))
    if taken.audit and taken.audit.cautions:
        from holterbench.compensation.auditing.plot import HEIGHT_IN
        from holterbench.report.figure import plot_picture

        evidence = plot_picture(taken.audit.plot, taken.audit.finding, HEIGHT_IN)
        sections.append(Section("What the ECG shows of the recorder", [evidence]))
    return sections


def _trend_picture(analysis: StAnalysis, start: time | None) -> Picture:
    # matplotlib is imported this late so that it reuses the memory that the analysis has freed.
    from holterbench.analysis.st.plot import TREND_KEY, trends_height_in
    from holterbench.report.figure import picture
    from holterbench.signals.plotting.style import new_figure

    height_in = trends_height_in(analysis)
    with new_figure(height_in, arranged=False) as figure:
        # Leaving the layout to matplotlib would cost more than the drawing.
        figure.subplots_adjust(0.085, 0.5 / height_in, 0.965, 1 - 0.1 / height_in, hspace=0.12)
        rate = analysis.plot(figure.subplots(len(analysis.leads) + 1, sharex=True))[-1]
        time_axis(rate, 0, max(analysis.duration_s, 1.0), start)
        return picture(figure, f"Each lead's ST level in blue, and the heart rate. {TREND_KEY}")


def _verdict(analysis: StAnalysis, taken: CorrectedRecording) -> Verdict:
    facts = analysis.summary()
    figures = [
        (duration_text(analysis.duration_s), "recorded"),
        (f"{len(analysis.beats):,}", f"beats, {facts['beats_by_label']['N']:,} of them normal"),
    ]
    if facts["heart_rate_bpm"]["mean"] is not None:
        figures.append((f"{facts['heart_rate_bpm']['mean']:.0f} bpm", "mean heart rate"))
    notes = [] if analysis.too_short else [rule_note(analysis)]
    notes.append(f"{correction_note(taken)} {interval_note(analysis)}")
    if analysis.method != "default":
        notes.append(f"ST was measured by the {analysis.method} method.")
    return checked_verdict(analysis.verdict, figures, notes, analysis.cautions, taken)


def lead_table(analysis: StAnalysis) -> Table:
    rows = []
    for lead in analysis.summary()["leads"]:
        rest_uv, margin_uv = lead["resting_uv"], lead["resting_margin_uv"]
        known = None not in (rest_uv, margin_uv)
        rows.append(
            [
                lead_name(analysis, lead["lead"]),
                unbroken(lead["resting_state"] or "not measured"),
                number(rest_uv, signed=True),
                unbroken(interval_text(rest_uv - margin_uv, rest_uv + margin_uv))
                if known
                else number(None),
                f"{lead['measurable_fraction']:.0%}",
                *(
                    number(lead[f"{end}_deviation_uv"], signed=True)
                    for end in ("lowest", "highest")
                ),
                *(number(lead[key]) for key in ("episodes", "shifts")),
            ]
        )
    header = ["Lead", "At rest", "Level (µV)", "95% interval (µV)", "Time measured"]
    header += ["Lowest deviation (µV)", "Highest deviation (µV)", "Episodes", "Shifts"]
    caption = "The level at rest is against the PQ segment, and deviations are from the reference."
    return Table(caption, header, rows, 2)


def history_table(analysis: StAnalysis) -> Table | None:
    """None if no lead states a filter or has been corrected."""
    leads = analysis.summary()["leads"]
    if not any(lead["stated_filters"] or lead["correction"] for lead in leads):
        return None
    rows = [
        [
            lead_name(analysis, lead["lead"]),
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
            lead_name(analysis, episode.lead),
            "elevation" if episode.sign == "+" else "depression",
            ("by " if episode.cut_start else "") + clock(episode.start_s, start),
            ("after " if episode.cut_end else "") + clock(episode.end_s, start),
            unbroken(duration_text(episode.duration_s)),
            number(episode.peak_uv, signed=True),
            unbroken(interval_text(episode.peak_low_uv, episode.peak_high_uv)),
            episode_word(episode.doubtful),
            heart_rate_text(episode).removeprefix("was ").removeprefix("is "),
        ]
        for episode in analysis.episodes[:MOST_ROWS]
    ]
    caption = (
        "“By” and “after” mark a boundary that lay outside what could be measured. "
        "Where the peak's interval reaches under the threshold, the analysis cannot tell whether "
        "there was an episode. The heart rate is that before the episode and at its peak."
    )
    header = ["Lead", "Kind", "Start", "End", "Duration", "Peak (µV)", "95% interval (µV)"]
    caption += cut_note(len(analysis.episodes), "episodes.csv")
    return Table(caption, [*header, "Meets the rule", "Heart rate"], rows, 2)


def episode_word(doubtful: bool) -> str:
    return "cannot tell" if doubtful else "yes"


def shift_table(analysis: StAnalysis, start: time | None) -> Table:
    rows = [
        [
            lead_name(analysis, shift.lead),
            clock(shift.time_s, start),
            duration_text(shift.end_s - shift.start_s),
            number(shift.size_uv, signed=True),
            "yes" if shift.qrs_changed else "no",
        ]
        for shift in analysis.shifts[:MOST_ROWS]
    ]
    caption = (
        "The reference level followed these moves of ST, so they are not among the episodes. "
        "Posture and drift make such moves, but so can ischaemia."
    )
    header = ["Lead", "Time", "Took", "Size (µV)", "The QRS changed too"]
    return Table(caption + cut_note(len(analysis.shifts), "summary.json"), header, rows)


def unbroken(cell: str) -> str:
    return cell.replace(" ", "\N{NO-BREAK SPACE}")


def cut_note(count: int, file: str) -> str:
    return f" These are the first {MOST_ROWS}; {file} has all." if count > MOST_ROWS else ""
