"""Tables I and II of Pfister et al. (1989), a row for each subject."""

from collections.abc import Mapping

from holterbench.analysis.motility.analysis import MotilityAnalysis
from holterbench.report.page import Table, number

_MEANS = (
    "Proximal amplitude (mmHg)",
    "Proximal duration (s)",
    "Distal amplitude (mmHg)",
    "Distal duration (s)",
    "Delay (s)",
)


def pfister_tables(analyses: Mapping[str, MotilityAnalysis]) -> tuple[Table, Table]:
    """The keys name the subjects."""
    shares = [_row(name, analysis.abnormal_pct) for name, analysis in analyses.items()]
    means = [_row(name, analysis.means) for name, analysis in analyses.items()]
    classes = ("Simultaneous", "Retrograde", "Hypertensive", "Prolonged")
    return (
        Table(
            "Table I. Abnormal contractions, as a percentage of all", ("Subject", *classes), shares
        ),
        Table("Table II. Means of the contractions", ("Subject", *_MEANS), means),
    )


def button_table(analysis: MotilityAnalysis) -> Table | None:
    """The contractions that belong to each button code. None if no code was used."""
    rows = [
        [code, str(own["marks"]), *map(str, own["counts"].values())]
        for code, own in analysis.by_code().items()
    ]
    header = ("Marked as", "Marks", *(name.capitalize() for name in analysis.counts))
    return Table("Contractions during the patient's button marks", header, rows) if rows else None


def _row(name: str, values: Mapping[str, float]) -> list[str]:
    return [name, *(number(value, 1) for value in values.values())]
