"""A reflux analysis as tables and a report."""

from holterbench.analysis.reflux.analysis import RefluxAnalysis
from holterbench.report.folders import made_folder
from holterbench.report.page import save_page
from holterbench.report.ph.report import ph_report
from holterbench.signals.cautions import withheld
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.output import PathLike

FILES = ("report.html", "episodes.csv", "trend.csv", "summary.json")


def save_ph(analysis: RefluxAnalysis, recording: Source, folder: PathLike) -> None:
    """Write ``report.html``, ``episodes.csv``, ``trend.csv`` and ``summary.json`` into a folder.

    The recording, or its path, gives the name and the clock time.
    """
    with withheld():
        recording = as_recording(recording)
    start = analysis.diary.start_time if analysis.diary else recording.start_time
    summary = {"record": recording.name, **analysis.summary()}
    folder = save_page(made_folder(folder), ph_report(analysis, recording.name, start), summary)
    write_table(folder / "episodes.csv", analysis.episodes_table())
    write_table(folder / "trend.csv", analysis.trend_table())
