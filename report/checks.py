"""What the checks on a recording add to a verdict, on the terminal and on the page alike."""

from collections.abc import Iterable


def caution_line(caution: str) -> str:
    return f"Caution: {caution.rstrip('.')}."


def check_lines(cautions: Iterable[str], notes: Iterable[str] = ()) -> list[str]:
    """A sentence for each caution, and then for each note."""
    return [*map(caution_line, dict.fromkeys(cautions)), *(f"Note: {note}." for note in notes)]
