"""The scores of annotated records, as tables for the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from holterbench.report.clock import elapsed
from holterbench.validation.scoring.deviations import LARGE_ERROR_UV
from holterbench.validation.scoring.records import DatabaseScore

_BEAT_COLUMNS = {
    "Matched": "matched",
    "Missed": "missed",
    "Extra": "extra",
    "Se %": "sensitivity_pct",
    "+P %": "predictivity_pct",
}
_EPISODE_COLUMNS = {
    "Detected": "detected",
    "Missed": "missed",
    "Confirmed": "confirmed",
    "False": "false",
    "Se %": "sensitivity_pct",
    "+P %": "predictivity_pct",
    "Time Se %": "duration_sensitivity_pct",
    "Time +P %": "duration_predictivity_pct",
}
_DEVIATION_COLUMNS = {
    "Compared": "compared",
    "Unmeasured": "unmeasured",
    "Mean error": "mean_error_uv",
    "SD": "error_sd_uv",
    "Mean size": "mean_absolute_error_uv",
    "Over 100": "over_100_uv",
}
_MOST_EXTREMA = 40


def score_text(score: DatabaseScore) -> str:
    facts = score.summary()
    rows = facts["records"] + ([facts["gross"], facts["average"]] if facts["records"][1:] else [])
    totals = {**facts["gross"], "beats": facts["gross"]["ventricular"], "name": "V beats only"}
    totals["episodes"] = facts["gross"]["merged_episodes"]
    lines = [
        *_table("Beats", [*rows, totals], "beats", _BEAT_COLUMNS),
        *_table(
            "ST episodes", [*rows, totals | {"name": "leads merged"}], "episodes", _EPISODE_COLUMNS
        ),
        f"By EC57, from {score.from_s:g} s on. Se: sensitivity; +P: positive predictivity.",
    ]
    if facts["extrema"]:
        lines += [
            "",
            *_extrema_table(facts["extrema"]),
            *_table("ST deviation (µV)", rows, "st_deviation", _DEVIATION_COLUMNS),
            _deviation_note(facts["gross"]["st_deviation"]["compared"]),
        ]
    return "\n".join(lines)


def _deviation_note(compared: int) -> str:
    if not compared:
        return "ST deviations were not compared: no beat has a measurement in those leads."
    return "Errors are found less reference, at every extremum, those in the learning period too."


def _extrema_table(extrema: Sequence[dict[str, Any]]) -> Iterator[str]:
    cells = [["ST extrema", "Time", "Lead", "Reference (µV)", "Found (µV)", ""]]
    for each in extrema[:_MOST_EXTREMA]:
        true_uv, found_uv = each["reference_uv"], each["found_uv"]
        is_far = found_uv is not None and abs(found_uv - true_uv) > LARGE_ERROR_UV
        place = [each["name"], elapsed(each["time_s"]), str(each["lead"])]
        levels = ["-" if uv is None else f"{uv:+z.0f}" for uv in (true_uv, found_uv)]
        cells.append([*place, *levels, "over 100 apart" if is_far else ""])
    yield from _aligned(cells)
    if len(extrema) > _MOST_EXTREMA:
        yield f"and {len(extrema) - _MOST_EXTREMA} more, which the JSON lists"
    yield ""


def _table(
    title: str, rows: list[dict[str, Any]], kind: str, columns: dict[str, str]
) -> Iterator[str]:
    cells = [[title, *columns]] + [
        [row["name"], *(_cell(row[kind].get(key, ""), key) for key in columns.values())]
        for row in rows
        if row[kind]
    ]
    if cells[1:]:
        yield from (*_aligned(cells), "")


def _aligned(cells: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *values in cells:
        yield "  ".join([name.ljust(first), *map(str.rjust, values, widths)]).rstrip()


def _cell(value: object, key: str) -> str:
    if isinstance(value, float):
        return f"{value:z.{0 if key.endswith('_uv') else 2}f}"
    return "-" if value is None else str(value)
