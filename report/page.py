"""A report as one HTML file that needs nothing else to open."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Literal

import jinja2
from markupsafe import Markup, escape

from holterbench.report.checks import check_lines
from holterbench.report.flags import with_flags
from holterbench.report.folders import made_folder
from holterbench.signals.formats.json_document import json_text
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted

Tone = Literal["good", "bad", "neutral"]


@dataclass(frozen=True)
class Verdict:
    """What the reader should know first.

    ``figures`` pair a headline number with its meaning, and ``answers`` a question with its answer.
    """

    tone: Tone
    headline: str
    figures: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    answers: Sequence[tuple[str, str]] = ()

    def with_cautions(self, cautions: Sequence[str]) -> "Verdict":
        """Its headline counts them and its notes begin with them. It is then never good."""
        if not (lines := check_lines(cautions)):
            return self
        headline = f"{self.headline}, with {counted(len(lines), 'caution')}"
        tone = "neutral" if self.tone == "good" else self.tone
        return replace(self, tone=tone, headline=headline, notes=[*lines, *self.notes])


@dataclass(frozen=True)
class Picture:
    """A figure, whose ``uri`` holds the image itself."""

    uri: str
    caption: str


@dataclass(frozen=True)
class Mark:
    """A verdict of a word or two, which stands out from the text round it."""

    text: str
    tone: Tone

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """Rows of text. The first ``text_columns`` are set left. A folded table opens on a click.

    A cell that is a `Mark` is set in its tone.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Mark]]
    text_columns: int = 1
    folded: bool = False


Block = str | Picture | Table
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """A titled part of a page."""

    title: str
    blocks: Sequence[Block]
    mark: Mark | None = None


def svg_picture(svg: bytes, caption: str) -> Picture:
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(svg).decode('ascii')}", caption)


def render_page(
    title: str,
    verdict: Verdict,
    sections: Sequence[Section],
    facts: Sequence[tuple[str, str]] = (),
    *,
    signed: bool = False,
) -> str:
    """``facts`` say what was tested, when and by whom. A ``signed`` page ends with room to sign."""
    parts = {"verdict": verdict, "sections": sections, "facts": facts, "signed": signed}
    return render_template("page.html", title=title, version=version("holterbench"), **parts)


def save_page(
    folder: PathLike, page: str, summary: Mapping[str, object], summary_name: str = "summary.json"
) -> Path:
    """Write ``report.html`` and the result's JSON, in a folder that is made if need be."""
    folder = made_folder(folder)
    (folder / summary_name).write_text(json_text(summary) + "\n", "utf-8")
    (folder / "report.html").write_text(page, "utf-8")
    return folder


def render_template(name: str, **values: object) -> str:
    """Every string is escaped, so a name from a user's file stays text."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["prose"] = _prose
    template = (files("holterbench.report") / name).read_text("utf-8")
    return environment.from_string(template).render(**values)


def _prose(text: str) -> Markup:
    """A message as the terminal words it, with a quoted command set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(with_flags(text)))))


def number(value: float | None, digits: int = 0, signed: bool = False) -> str:
    """A table's cell. What could not be measured is a dash, never 0."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")
