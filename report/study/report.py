"""The report of a whole study."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from holterbench.analysis.association import ALPHA
from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.verdict import duration_text, lead_name
from holterbench.report.clock import clock
from holterbench.report.motility.files import motility_tables
from holterbench.report.page import Picture, Section, Table, number, render_page, save_page
from holterbench.report.ph.report import diary_table, ph_tables
from holterbench.report.st.report import (
    MOST_ROWS,
    check_sections,
    checked_verdict,
    correction_note,
    cut_note,
    episode_table,
    episode_word,
    history_table,
    lead_table,
    shift_table,
    unbroken,
)
from holterbench.report.st.text import interval_note, interval_text, rule_note
from holterbench.report.study.closeups import closeup_blocks
from holterbench.report.study.figures import compared_beats_picture, timeline_picture
from holterbench.report.study.text import (
    COUNTED,
    NAMES,
    findings,
    left_out_lines,
    p_text,
    pair_name,
    study_headline,
)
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


Blocks = list[str | Picture | Table]


def study_report(study: Study) -> str:
    inputs, motility = study.inputs, study.motility
    diary = inputs.diary if inputs.diary and inputs.diary.written else None
    sections = [
        Section("The whole study", [timeline_picture(study)]),
        Section("Associations", _association_blocks(study)),
        Section("ST", _st_blocks(study)),
        Section("Reflux", ph_tables(study.reflux, inputs.start_time) if study.reflux else []),
        Section("Contractions", motility_tables(motility, inputs.name) if motility else []),
        Section("Diary", [diary_table(diary)] if diary else []),
        Section("Close-ups", closeup_blocks(study)),
    ]
    figures = [(duration_text(inputs.duration_s), "studied")]
    figures += [
        (number(len(s) if s.watched.any() else None), COUNTED[s.kind] + "s" * (len(s) != 1))
        for s in study.series
    ]
    notes = [*findings(study), *left_out_lines(study), *inputs.notes]
    verdict = checked_verdict(study_headline(study), figures, notes, study.cautions, inputs.main)
    sections += check_sections(inputs.main)
    return render_page(f"Study of {inputs.name}", verdict, [s for s in sections if s.blocks])


def _association_blocks(study: Study) -> Blocks:
    if not study.associations:
        return []
    rows = [
        [
            pair_name(pair),
            pair.finding,
            f"{len(pair.links)} of {pair.events}",
            number(pair.expected_links, 1),
            *(str(pair.times_first(k)) for k in (pair.kind, pair.partner_kind, None)),
            *map(p_text, (pair.p_value, pair.adjusted_p, pair.smallest_p)),
        ]
        for pair in study.associations
    ]
    header = ["Pair", "Finding", "Linked", "Expected by chance"]
    table = Table(
        f"Events with at most {study.window_s / 60:g} min between them are linked. "
        "The counts are of the first kind in each pair.",
        [*header, "Came first", "Came second", "Order unclear", "p", "Adjusted p", "Smallest p"],
        rows,
        2,
    )
    method = (
        "p is the share of circular shifts that link as many events or more, over the time for "
        "which both kinds were measured. The adjusted p allows for the number of pairs tested "
        f"(Holm), and must be {ALPHA:g} or less for “associated”. The smallest p is the best that "
        f"any shift would reach: above {ALPHA:g}, the events are too few or too dense to tell. "
        "“Not shown” does not mean absent."
    )
    rhythm = (
        "Events were shifted only within their part of the day (lying down, the hour after a "
        "meal, or the rest), so sharing meals or sleep does not count as a link. Another shared "
        "cause, such as exercise, still can."
        if study.stretch_s is None
        else "Meals and sleep are not both known here, so events were shifted only within "
        f"stretches of {study.stretch_s / 60:.0f} min. That allows for a slow daily rhythm, but "
        "a briefer shared cause, such as a meal or exercise, can still pass for a link."
    )
    blocks: Blocks = [table, method, f"{rhythm} An association does not show a cause."]
    return [*blocks, _link_table(study)] if study.link_rows() else blocks


def _link_table(study: Study) -> Table:
    links, start = study.link_rows(), study.inputs.start_time
    rows = [
        [
            f"{NAMES[link['kind']]} {link['number']}",
            clock(link["start_s"], start),
            f"{NAMES[link['partner_kind']]} {link['partner_number']}",
            clock(link["partner_start_s"], start),
            NAMES.get(link["first"], link["first"]),
            duration_text(abs(link["lag_s"])),
        ]
        for link in links[:MOST_ROWS]
    ]
    caption = "Each linked event with its nearest partner." + cut_note(len(links), "links.csv")
    return Table(
        caption, ["Event", "Start", "Partner", "Start", "Which came first", "By"], rows, 5, True
    )


def _st_blocks(study: Study) -> Blocks:
    st, before, start = study.st, study.uncorrected_st, study.inputs.start_time
    if st is None:
        return []
    blocks: Blocks = [f"{rule_note(st)} {correction_note(study.inputs.main)} {interval_note(st)}"]
    shifts = [shift_table(st, start)] if st.shifts else []
    if history := history_table(st):
        blocks.append(history)
    if before is None:
        episodes = [episode_table(st, start)] if st.episodes else []
        return [*blocks, lead_table(st), *episodes, *shifts]
    with_it, without = lead_table(st), lead_table(before)
    rows = [
        [own[0], version, *own[1:]]
        for pair in zip(with_it.rows, without.rows, strict=True)
        for version, own in zip(("corrected", "uncorrected"), pair, strict=True)
    ]
    blocks.append(Table(with_it.caption, ["Lead", "Version", *with_it.header[1:]], rows, 3))
    if study.compared:
        blocks.append(_comparison_table(study, st))
    blocks += shifts
    if beats := compared_beats_picture(study):
        blocks.append(beats)
    return blocks


def _comparison_table(study: Study, st: StAnalysis) -> Table:
    rows = [
        [
            lead_name(st, row.lead),
            row.verdict,
            clock(row.start_s, study.inputs.start_time),
            unbroken(duration_text(row.end_s - row.start_s)),
            number(row.uncorrected_uv, signed=True),
            number(row.corrected_uv, signed=True),
            *(
                [number(None), "no"]
                if row.doubtful is None
                else [
                    unbroken(interval_text(row.corrected_low_uv, row.corrected_high_uv)),
                    episode_word(row.doubtful),
                ]
            ),
        ]
        for row in study.compared[:MOST_ROWS]
    ]
    caption = (
        "Each episode's peak without and with correction, at the same beats and J points. "
        "Near the threshold a few µV can decide the finding, so read both peaks. "
        "The interval is the corrected peak's. Where it reaches under the threshold, the analysis "
        "cannot tell whether there was an episode."
    )
    header = ["Lead", "Finding", "Start", "Duration", "Uncorrected (µV)", "Corrected (µV)"]
    header += ["95% interval (µV)", "Meets the rule once corrected"]
    return Table(caption + cut_note(len(study.compared), "st_comparison.csv"), header, rows, 2)
