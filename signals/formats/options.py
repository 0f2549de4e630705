"""What the user tells a reader, and what the reader assumed where it was not told."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.units import canonical_unit

if TYPE_CHECKING:
    from holterbench.signals.recording import Recording
    from holterbench.signals.signal import Signal

_CHOICES = {
    "time_unit": ("s", "ms", "us", "ns", "min", "h", "days", "samples", "excel", "matlab"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Each option overrules whatever the file states or implies.

    Parameters
    ----------
    sample_rate_hz : float, optional
        The rate of the rows, or of the fastest channel, in Hz. A time column still shows gaps.
    time_column : str, optional
        The heading of the time column, its number from 0, or ``"none"``.
    time_unit : str, optional
        ``s``, ``ms``, ``us``, ``ns``, ``min``, ``h``, ``days`` or ``samples``; or ``excel`` or
        ``matlab`` for those programs' serial dates.
    channels : tuple of str
        The channels to keep, in this order, by name or by number from 0.
    unit : str, optional
        The channels' unit, as ``"uV"`` or ``"ECG=uV,distal=mmHg"``. A unit without a name passes
        over channels that state another kind of quantity.
    date_order : str, optional
        ``dmy``, ``mdy`` or ``ymd``, for dates such as 05/03/24.
    decimal : str, optional
        The decimal mark: ``point`` or ``comma``.
    headings : tuple of str
        Headings to use in place of a table's own, one for each column. An empty one leaves its
        column out.
    layout : str, optional
        The name of a known layout, or ``general`` to recognise none.
    trace : str, optional
        One of several responses, LabChart blocks, DICOM multiplex groups or MATLAB variables, by
        name or by number from 1.
    annotator : str, optional
        The extension of the WFDB annotation file that gives the events, or ``"none"``. By default,
        ``atr`` where there is one.
    """

    sample_rate_hz: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    channels: tuple[str, ...] = ()
    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    headings: tuple[str, ...] = ()
    layout: str | None = None
    trace: str | None = None
    annotator: str | None = None

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None:
            require_positive("`sample_rate_hz=`", self.sample_rate_hz)
        for name in ("channels", "headings"):
            given = getattr(self, name)
            parts = given.split(",") if isinstance(given, str) else given
            object.__setattr__(self, name, tuple(str(part).strip() for part in parts))
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None:
                choice = given.strip().casefold().replace("μ", "u")
                if choice not in choices:
                    raise InputError(
                        f"`{name}=` must be one of {', '.join(choices)}, not {given!r}"
                    )
                object.__setattr__(self, name, choice)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value)
        return f"ReadOptions({', '.join(given)})"

    def for_companion(self) -> "ReadOptions":
        """The options that hold for a second file from the same computer: dates and decimals."""
        return ReadOptions(date_order=self.date_order, decimal=self.decimal)


@dataclass
class Reading:
    """One file as it is being read: the layout that was taken, and what was assumed."""

    path: Path
    options: ReadOptions
    layout: str = ""
    assumptions: list[str] = field(default_factory=list)
    has_traces: bool = False

    def assume(self, assumption: str) -> None:
        """Note an assumption that is too safe for a caution. Only `info` shows these."""
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def caution(self, code: str, text: str, lead: str = "", *, unless: object = False) -> None:
        """Raise a caution about the file, ``unless`` something makes it a safe assumption."""
        if not unless and text not in self.assumptions:
            caution(code, f"{self.path.name}: {text}", lead)
        self.assume(text)

    def note_unused(self, *names: str) -> None:
        """Caution that these options, and a trace if the file has none, have no effect."""
        for name in names if self.has_traces else (*names, "trace"):
            if getattr(self.options, name):
                caution("unused-option", f"{self.path.name}: `{name}=` has no effect on this file")

    def recording(self, signals: Iterable["Signal"], *start: Any, **facts: Any) -> "Recording":
        """A recording that is named after this file, with its start's time and date if known."""
        from holterbench.signals.recording import Recording  # --help must not load NumPy

        facts.setdefault("files", (self.path,))
        return Recording(tuple(signals), self.path.stem, *start, **facts)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    @property
    def decimal_mark(self) -> str:
        return {"point": ".", "comma": ","}.get(self.options.decimal or "", "")

    @property
    def units(self) -> dict[str, str]:
        """The user's units by channel name. One for every channel stands under ""."""
        parts = self.options.unit.split(",") if self.options.unit else []
        pairs = (part.rpartition("=") for part in parts)
        return {name.strip(): canonical_unit(unit) for name, _, unit in pairs}

    def block_among(self, count: int) -> int:
        """The position of the block that the user chose, or else of the first."""
        index = self.trace_among([f"block {n + 1}" for n in range(count)])
        if index is None and count > 1:
            self.caution(
                "first-of-several",
                f"the file holds {count} blocks, and only the first is read. Choose one with "
                "`trace=`",
            )
        return index or 0

    def trace_among(self, names: list[str]) -> int | None:
        """The position of the trace that the user chose, if they chose one."""
        self.has_traces = True
        if self.options.trace is None:
            return None
        wanted, *keys = ("".join(n.casefold().split()) for n in (self.options.trace, *names))
        digits = ["".join(filter(str.isdigit, key)) for key in keys]
        for spellings in (keys, digits, [str(n + 1) for n in range(len(names))]):
            if spellings.count(wanted) == 1:
                return spellings.index(wanted)
        held = ", ".join(repr(name) for name in names)
        raise self.refusal(
            f"the file has no trace {self.options.trace!r}. For `trace=`, choose one of {held}"
        )
