"""The papers' experiments as text for a terminal, and as a report with figures."""

from itertools import cycle
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes

from holterbench.report.checks import check_lines
from holterbench.report.figure import picture
from holterbench.report.page import (
    Block,
    Mark,
    Picture,
    Section,
    Table,
    Verdict,
    number,
    render_page,
    save_page,
)
from holterbench.signals.output import PathLike
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, new_figure
from holterbench.signals.plurals import counted
from holterbench.validation.papers.finding import CurveChart, LeadDistribution, PaperFinding
from holterbench.validation.papers.reproduction import Reproduction

FILES = ("report.html", "summary.json")
_WIDTH = 100
_WIDTH_IN = 7.0
_GOLDEN = 0.618034  # a golden-ratio sequence jitters the dots evenly


def save_reproduction(result: Reproduction, folder: PathLike) -> None:
    """Write ``report.html`` and ``summary.json``."""
    save_page(folder, reproduction_report(result), result.summary())


def reproduction_report(result: Reproduction) -> str:
    verdict = Verdict("neutral", _headline(result), (), result.scope).with_cautions(result.cautions)
    overview = Table(
        "Each claim's criterion and our figure are given below.",
        ("Source", "Claim", "Verdict"),
        [(f.source, f.claim, _mark(f)) for f in result.findings],
        text_columns=3,
    )
    sections = [Section("The claims", [overview]), *map(_section, result.findings)]
    return render_page("The papers' experiments, run again", verdict, sections)


def _headline(result: Reproduction) -> str:
    agrees, disagrees, untested = result.verdicts.values()
    rest = f", and {untested} could not be tested" if untested else ""
    return f"Our figures agree with {counted(agrees, 'claim')} and disagree with {disagrees}{rest}"


def _mark(finding: PaperFinding) -> Mark:
    return Mark(finding.verdict, "good" if finding.agrees else "neutral")


def _section(finding: PaperFinding) -> Section:
    blocks: list[Block] = [
        f"Claim ({finding.source}): {finding.claim}",
        f"Criterion: {finding.criterion}",
        f"Our figure: {finding.ours}",
        finding.note,
    ]
    if finding.plot or any(len(spread.values) for spread in finding.spreads):
        blocks.append(_picture(finding))
    if finding.spreads:
        rows = [_spread_row(spread) for spread in finding.spreads]
        header = ("", "Leads", "Least", "5th percentile", "Median", "95th percentile", "Most")
        blocks.append(Table("Distribution over leads", header, rows))
    return Section(finding.title, blocks, _mark(finding))


def _spread_row(spread: LeadDistribution) -> list[str]:
    digits = 0 if spread.unit == "µV" else 2
    figures = (number(value, digits) for value in spread.percentiles().values())
    return [f"{spread.name} ({spread.unit})", str(len(spread.values)), *figures]


def reproduction_text(result: Reproduction) -> str:
    paragraphs = [fill(" ".join(result.scope), _WIDTH)]
    for finding in result.findings:
        parts = {
            "Source": finding.source,
            "Claim": finding.claim,
            "Criterion": finding.criterion,
            "Our figure": finding.ours,
        }
        if finding.verdict == "disagrees":
            parts["Why"] = finding.note
        lines = [
            fill(text, _WIDTH, initial_indent=f"  {label:12}", subsequent_indent=" " * 14)
            for label, text in parts.items()
        ]
        paragraphs.append("\n".join([f"{finding.verdict.upper()}: {finding.title}", *lines]))
    paragraphs.append(f"{_headline(result)}.")
    return "\n\n".join([*paragraphs, *check_lines(result.cautions)])


def _picture(finding: PaperFinding) -> Picture:
    """Its curves if it has any, or else the spread over leads."""
    height_in = 3.4 if finding.plot else 0.8 + 0.38 * len(finding.spreads)
    with new_figure(height_in, _WIDTH_IN) as figure:
        if finding.plot:
            _curves(figure.subplots(), finding.plot)
        else:
            _spreads(figure.subplots(), finding)
        return picture(figure, _caption(finding))


def _caption(finding: PaperFinding) -> str:
    if finding.plot is None:
        limit = "" if finding.limit is None else f" The dashed line is {finding.limit:g} µV."
        return f"A dot for each lead, with the median and the 5th to 95th percentile.{limit}"
    if any(curve.band for curve in finding.plot.curves):
        return "The median lead, and the 5th to 95th percentile of leads."
    return "The model's steady response."


def _curves(axes: Axes, plot: CurveChart) -> None:
    if line := plot.reference:
        axes.plot(line.x, line.y, color=INK, linestyle="--", linewidth=1, label=line.name)
    for curve, colour in zip(plot.curves, cycle((RED, BLUE))):
        axes.plot(curve.x, curve.y, color=colour, label=curve.name)
        if curve.band:
            axes.fill_between(curve.x, *curve.band, color=colour, alpha=0.12, linewidth=0)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.legend()


def _spreads(axes: Axes, finding: PaperFinding) -> None:
    for row, spread in enumerate(finding.spreads):
        scatter = 0.5 * ((np.arange(len(spread.values)) * _GOLDEN + 0.5) % 1 - 0.5)
        axes.plot(spread.values, row + scatter, ".", color=BLUE, alpha=0.5, markersize=4)
        at = spread.percentiles()
        axes.plot([at["p5"], at["p95"]], [row, row], color=INK, linewidth=1)
        axes.plot(at["median"], row, "|", color=INK, markersize=14, markeredgewidth=2)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if finding.limit is not None:
        axes.axvline(finding.limit, color=RED, linestyle="--", linewidth=1)
    axes.set_yticks(range(len(finding.spreads)), [fill(s.name, 34) for s in finding.spreads])
    axes.set(ylim=(len(finding.spreads) - 0.5, -0.5), xlabel="Error (µV)")
    axes.grid(axis="y", visible=False)
