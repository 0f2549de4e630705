"""A study as tables, JSON and a report."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from holterbench.report.page import save_page
from holterbench.report.study.report import study_report
from holterbench.signals.formats.csv_table import Column, write_table
from holterbench.signals.output import PathLike
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.st import ComparedEpisode

_COLUMNS = {
    "associations": (
        "kind partner_kind events partner_events shared_s linked expected_linked event_first "
        "partner_first order_unclear p_value adjusted_p smallest_p finding"
    ),
    "events": "kind number start_s end_s",
    "links": "kind number start_s partner_kind partner_number partner_start_s lag_s first",
    "st_comparison": " ".join(field.name for field in fields(ComparedEpisode)),
}
_DETAILS = {"st_episodes": "lead", "reflux_episodes": "start_s", "contractions": "time_s"}

FILES = ("report.html", "summary.json", *(f"{name}.csv" for name in (*_COLUMNS, *_DETAILS)))


def save_study(study: Study, folder: PathLike) -> dict[str, Any]:
    """Write ``report.html``, ``summary.json`` and a table for each kind of finding.

    The table of a part that was left out has no rows, so none survives from an earlier run. The
    summary is also returned.
    """
    summary = study.summary()
    folder = save_page(folder, study_report(study), summary)
    for name, keys in _COLUMNS.items():
        rows = summary[name] or []
        write_table(folder / f"{name}.csv", {key: [r[key] for r in rows] for key in keys.split()})
    details: tuple[Mapping[str, Column] | None, ...] = (
        study.st.episodes_table() if study.st else None,
        study.reflux.episodes_table() if study.reflux else None,
        study.motility.table() if study.motility else None,
    )
    for (name, first_column), table in zip(_DETAILS.items(), details, strict=True):
        write_table(folder / f"{name}.csv", table or {first_column: []})
    return summary
