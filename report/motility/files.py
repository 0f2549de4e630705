"""A motility analysis as tables, a report and a few lines of text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from holterbench.analysis.motility.analysis import MotilityAnalysis
from holterbench.chain.pressure_monitor import Acquisition
from holterbench.report.checks import check_lines
from holterbench.report.clock import elapsed
from holterbench.report.page import Section, Table, Verdict, number, render_page, save_page
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

_MEANS = (
    "Proximal amplitude (mmHg)",
    "Proximal duration (s)",
    "Distal amplitude (mmHg)",
    "Distal duration (s)",
    "Delay (s)",
)
FILES = ("report.html", "contractions.csv", "table1.csv", "table2.csv", "summary.json")

_RULES = (
    "Amplitude is measured from the local baseline, and onset and duration at 10 mmHg above it. "
    "The delay runs from the proximal onset to the distal one. Within 1 s either way a contraction "
    "is simultaneous; beyond that it is propagated or, if the distal onset leads, retrograde. Any "
    "of these is also hypertensive if a channel exceeds 180 mmHg, and prolonged if a channel lasts "
    "10 s or more (Pfister et al., 1989). This is an engineering analysis, not a diagnosis."
)


def motility_tables(analysis: MotilityAnalysis, subject: str) -> list[Table]:
    """The paper's two tables and, if the button was used, the contractions of each code."""

    def paper_table(caption: str, header: Sequence[str], values: Mapping[str, float]) -> Table:
        row = [subject, *(number(value, 1) for value in values.values())]
        return Table(caption, ("Subject", *header), [row])

    classes = [name.capitalize() for name in analysis.abnormal_pct]
    caption = "Table I. Abnormal contractions, as a percentage of all"
    tables = [
        paper_table(caption, classes, analysis.abnormal_pct),
        paper_table("Table II. Means of the contractions", _MEANS, analysis.means),
    ]
    rows = [
        [code, str(own["marks"]), *map(str, own["counts"].values())]
        for code, own in analysis.by_code().items()
    ]
    if rows:
        header = ("Marked as", "Marks", *(name.capitalize() for name in analysis.counts))
        tables.append(Table("Contractions during the patient's button marks", header, rows))
    return tables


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
    folder = save_page(folder, page, summary)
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
    counts, means = analysis.counts, analysis.means
    lines = [f"{_headline(analysis)}."]
    if total := counts.pop("total"):
        lines += [f"  {name.capitalize():13}{n:6}{n / total:8.1%}" for name, n in counts.items()]
        lines += [
            f"The mean {end} wave reaches {number(means[f'{end}_amplitude_mmhg'], 1)} mmHg "
            f"and lasts {number(means[f'{end}_duration_s'], 1)} s."
            for end in ("proximal", "distal")
        ]
        lines.append(f"The mean delay between them is {number(means['delay_s'], 1)} s.")
    lines += [
        f"The patient made {counted(own['marks'], f'{code} mark')}, with "
        f"{counted(own['counts']['total'], 'contraction')} in all."
        for code, own in analysis.by_code().items()
    ]
    return "\n".join([*lines, *_notes(analysis, acquisition), *check_lines(analysis.cautions)])


def _headline(analysis: MotilityAnalysis) -> str:
    found = counted(len(analysis.contractions), "contraction")
    return f"Found {found} in {elapsed(analysis.duration_s)}"


def _notes(analysis: MotilityAnalysis, acquisition: Acquisition | None) -> list[str]:
    notes = []
    if coughs := len(analysis.cough_times_s):
        notes.append(f"Waves were measured after subtracting {counted(coughs, 'cough')}.")
    if partial := len(analysis.partial):
        missed = counted(partial, "contraction")
        notes.append(f"The count leaves out {missed} that missed the first or the last channel.")
    if (stored := min(analysis.stored_fraction)) < 0.99:
        keeper = "monitor stored" if acquisition else "recording holds"
        notes.append(f"The {keeper} samples for {stored:.0%} of the time.")
    return [*notes, *(_monitor_notes(acquisition) if acquisition else ())]


def _monitor_notes(acquisition: Acquisition) -> Iterator[str]:
    memory_kb, needed_kb = acquisition.monitor.memory_bytes / 1024, acquisition.needed_bytes / 1024
    yield f"The monitor needs {needed_kb:.1f} kB of memory, and has {memory_kb:g} kB."
    if acquisition.full_at_s is not None:
        yield f"Its memory fills at {elapsed(acquisition.full_at_s)}, so the analysis ends there."
    elif acquisition.needed_bytes:
        yield f"At this rate its memory would fill at {elapsed(acquisition.capacity_s)}."
    if clipped := acquisition.clipped_samples:
        yield f"Its range clipped {counted(clipped, 'sample')}, so some amplitudes may read low."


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
    pictures = contractions_picture(analysis, start), examples_picture(analysis, channels, start)
    sections = [
        Section("Counts and means", motility_tables(analysis, recording.name)),
        Section("Contractions", [picture for picture in pictures if picture]),
        Section("How contractions are classed", [_RULES]),
    ]
    title = f"Oesophageal motility of {recording.name}"
    return render_page(title, verdict.with_cautions(analysis.cautions), sections)
