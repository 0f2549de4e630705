"""Counts and lists in running text."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Such as "1 lead" and "1,204 beats"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(words: Iterable[str]) -> str:
    """Such as "gain, timing and noise"."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last
