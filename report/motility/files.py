"""A motility analysis as tables, a report and a few lines of text."""

from collections.abc import Sequence
from typing import Any

from holterbench.analysis.motility.analysis import MotilityAnalysis
from holterbench.chain.pressure_monitor import Acquisition
from holterbench.report.checks import check_lines
from holterbench.report.clock import elapsed
from holterbench.report.folders import made_folder
from holterbench.report.motility.tables import button_table, pfister_tables
from holterbench.report.page import Section, Verdict, number, render_page, save_page
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

FILES = ("report.html", "contractions.csv", "table1.csv", "table2.csv", "summary.json")

_RULES = (
    "Amplitude is measured from the local baseline, and onset and duration at 10 mmHg above it. "
    "The delay runs from the proximal onset to the distal one. Within 1 s either way a contraction "
    "is simultaneous; beyond that it is propagated or, if the distal onset leads, retrograde. Any "
    "of these is also hypertensive if a channel exceeds 180 mmHg, and prolonged if a channel lasts "
    "10 s or more (Pfister et al., 1989). This is an engineering analysis, not a diagnosis."
)


def save_motility(
    analysis: MotilityAnalysis,
    recording: Recording,
    channels: Sequence[Signal],
    acquisition: Acquisition | None,
    folder: PathLike,
) -> None:
    """Write ``report.html``, ``contractions.csv``, the paper's tables and ``summary.json``.

    ``recording`` gives the name and the clock time, and ``channels`` are the pressures that were
    analysed. ``acquisition`` is from `acquire`, if they passed through the monitor's model.
    """
    page = _report(analysis, recording, channels, acquisition)
    summary = motility_summary(analysis, recording, acquisition)
    folder = save_page(made_folder(folder), page, summary)
    write_table(folder / "contractions.csv", analysis.table())
    shares = {f"{name}_pct": share for name, share in analysis.abnormal_pct.items()}
    for file, values in (("table1.csv", shares), ("table2.csv", analysis.means)):
        columns = {name: [round(value, 2)] for name, value in values.items()}
        write_table(folder / file, {"subject": [recording.name], **columns})


def motility_summary(
    analysis: MotilityAnalysis, recording: Recording, acquisition: Acquisition | None
) -> dict[str, Any]:
    monitor = acquisition.summary() if acquisition else None
    return {"record": recording.name, **analysis.summary(), "monitor": monitor}


def motility_text(analysis: MotilityAnalysis, acquisition: Acquisition | None) -> str:
    counts, shares, means = analysis.counts, analysis.abnormal_pct, analysis.means
    lines = [_headline(analysis)]
    if counts["total"]:
        lines.append(f"  {'propagated':13}{counts['propagated']:6}")
        lines += [f"  {name:13}{counts[name]:6}{share:7.1f}%" for name, share in shares.items()]
        lines += [
            f"mean {end}: {number(means[f'{end}_amplitude_mmhg'], 1)} mmHg "
            f"for {number(means[f'{end}_duration_s'], 1)} s"
            for end in ("proximal", "distal")
        ]
        lines.append(f"mean delay: {number(means['delay_s'], 1)} s")
    lines += [
        f"{code}: {own['marks']} mark(s), {own['counts']['total']} contraction(s)"
        for code, own in analysis.by_code().items()
    ]
    return "\n".join([*lines, *_notes(analysis, acquisition)])


def _headline(analysis: MotilityAnalysis) -> str:
    return f"{len(analysis.contractions)} contraction(s) in {elapsed(analysis.duration_s)}"


def _notes(analysis: MotilityAnalysis, acquisition: Acquisition | None) -> list[str]:
    notes = [
        f"Not counted: {len(analysis.cough_times_s)} cough(s), and {len(analysis.partial)} "
        "partial contraction(s), which miss the first or the last channel."
    ]
    if (stored := min(analysis.stored_fraction)) < 0.99:
        notes.append(f"The recording holds samples for {stored:.0%} of its length.")
    notes += check_lines(analysis.cautions, ())
    return [*notes, *(_monitor_notes(acquisition) if acquisition else ())]


def _monitor_notes(acquisition: Acquisition) -> list[str]:
    memory_kb, needed_kb = acquisition.monitor.memory_bytes / 1024, acquisition.needed_bytes / 1024
    note = f"The monitor needs {needed_kb:.1f} kB of its {memory_kb:g} kB"
    if acquisition.full_at_s is not None:
        note += f": memory fills at {elapsed(acquisition.full_at_s)}, and the analysis ends there"
    elif acquisition.needed_bytes:
        note += f": at this rate memory would fill at {elapsed(acquisition.capacity_s)}"
    clipped = (
        f"{acquisition.clipped_samples} stored sample(s) are at an end of the monitor's range."
    )
    return [f"{note}.", *([clipped] if acquisition.clipped_samples else [])]


def _report(
    analysis: MotilityAnalysis,
    recording: Recording,
    channels: Sequence[Signal],
    acquisition: Acquisition | None,
) -> str:
    from holterbench.report.motility.figures import contractions_picture, examples_picture

    figures = [(str(count), name) for name, count in analysis.counts.items() if name != "total"]
    verdict = Verdict("neutral", _headline(analysis), figures, _notes(analysis, acquisition))
    start = recording.start_time
    tables = (*pfister_tables({recording.name: analysis}), button_table(analysis))
    pictures = contractions_picture(analysis, start), examples_picture(analysis, channels, start)
    sections = [
        Section("Tables", [table for table in tables if table]),
        Section("Contractions", [picture for picture in pictures if picture]),
        Section("Rules", [_RULES]),
    ]
    return render_page(f"Oesophageal motility: {recording.name}", verdict, sections)
