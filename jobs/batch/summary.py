"""What became of each recording of a batch, as a table, as JSON and in words."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

from holterbench.signals.cautions import Caution, as_cautions, caution_keys
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.text import one_line
from holterbench.signals.output import output_file
from holterbench.signals.plurals import counted

TABLE = "summary.csv"

Status = Literal["done", "skipped", "failed", "waiting"]


@dataclass(frozen=True, kw_only=True)
class BatchRow:
    """What became of one recording of a batch.

    "skipped" means that an earlier run did it, and ``cause`` says why it failed. ``output`` is its
    folder inside the batch's, and ``headline`` holds the task's main numbers.
    """

    recording: str
    status: Status = "waiting"
    cause: str = ""
    warnings: tuple[str, ...] = ()
    output: str = ""
    model: str = ""
    diary: str = ""
    headline: Mapping[str, float | str | None] = field(default_factory=dict)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The cautions about its results. ``warnings`` is their older name."""
        return as_cautions(self.warnings)

    def __str__(self) -> str:
        note = f" ({counted(len(self.cautions), 'caution')})" if self.cautions else ""
        note = f": {self.cause}" if self.cause else note
        return printable(f"{self.status} {self.recording}{note}")


@dataclass(frozen=True)
class Batch:
    """The result of `run_batch`: a row in ``outcomes`` for each recording.

    ``table`` is its ``summary.csv``, and ``passed_over`` says what each file is that was not taken
    for a recording. ``cautions`` holds the batch's own, and each recording's under its name.
    """

    command: str
    table: Path
    outcomes: tuple[BatchRow, ...]
    passed_over: tuple[tuple[str, str], ...] = ()
    cautions: tuple[Caution, ...] = ()

    @property
    def counts(self) -> dict[str, int]:
        """How many recordings have each status."""
        statuses = [outcome.status for outcome in self.outcomes]
        return {status: statuses.count(status) for status in get_args(Status)}

    def summary(self) -> dict[str, Any]:
        """The counts and the rows, as plain values."""
        return {
            "command": self.command,
            "table": self.table,
            "counts": self.counts,
            "recordings": [
                row | caution_keys(outcome.cautions)
                for row, outcome in zip(self._rows(), self.outcomes, strict=True)
            ],
            "passed_over": [{"file": name, "kind": kind} for name, kind in self.passed_over],
            **caution_keys(self.cautions),
        }

    def recordings_table(self) -> dict[str, list[Any]]:
        """The columns of ``summary.csv``, for `pandas.DataFrame`."""
        rows = self._rows()
        columns = {name: [_cell(row[name]) for row in rows] for name in rows[0]}
        return columns | {"caution_codes": [_cell(_codes(each)) for each in self.outcomes]}

    def save_table(self) -> None:
        """Write the rows to ``table``."""
        with output_file(self.table, force=True) as staged:
            write_table(staged, self.recordings_table())

    def _rows(self) -> list[dict[str, Any]]:
        numbers = dict.fromkeys(name for outcome in self.outcomes for name in outcome.headline)
        rows = [asdict(outcome) for outcome in self.outcomes]
        for row in rows:
            row |= numbers | row.pop("headline")
        return rows

    def __str__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.counts.items() if count)
        lines = [
            *(f"passed over {name}: {kind}" for name, kind in self.passed_over),
            *(str(outcome) for outcome in self.outcomes if outcome.status == "failed"),
            f"{counted(len(self.outcomes), 'recording')}: {counts}",
        ]
        if codes := Counter(code for outcome in self.outcomes for code in _codes(outcome)):
            kinds = ", ".join(f"{code} ({count})" for code, count in codes.most_common())
            cautioned = counted(sum(bool(each.cautions) for each in self.outcomes), "recording")
            lines.append(f"The table lists cautions for {cautioned}: {kinds}.")
        return "\n".join(map(printable, [*lines, str(self.table)]))

    def __repr__(self) -> str:
        done = counted(len(self.outcomes), "recording")
        return f"<Batch: {self.command}, {done}, {self.counts['failed']} failed>"


def _codes(row: BatchRow) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.code for each in row.cautions))


def _cell(value: Any) -> Any:
    value = " | ".join(value) if isinstance(value, tuple) else value
    return printable(value) if isinstance(value, str) else value


def printable(text: str) -> str:
    """A file's name may hold line breaks, or bytes that are no text at all."""
    return one_line(text).encode(errors="backslashreplace").decode()
