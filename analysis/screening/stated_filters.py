"""What a file's own statement of its filters means for its ST levels."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

DIAGNOSTIC_HIGH_PASS_HZ = 0.05

_ROUNDS_TO_DIAGNOSTIC_HZ = 0.055  # time constants of 3.2 and 3 s give 0.0497 and 0.053 Hz

_Finding = TypeVar("_Finding")


def high_pass_cautions(leads: Sequence[Signal]) -> Iterator[Caution]:
    """One caution for each corner above the diagnostic one that an uncorrected lead states."""

    def corner_of(lead: Signal) -> str | None:
        corner_hz = lead.stated_filters.high_pass_hz or 0.0
        is_high = lead.correction is None and corner_hz >= _ROUNDS_TO_DIAGNOSTIC_HZ
        return f"{corner_hz:.3g}" if is_high else None

    for corner, where, lead in grouped_leads(leads, corner_of):
        yield Caution(
            "stated-high-pass",
            f"the file states a high-pass filter at {corner} Hz{where}, above the diagnostic "
            f"{DIAGNOSTIC_HIGH_PASS_HZ:g} Hz. Such a filter can displace ST levels, and the "
            "intervals do not allow for that. Give a model of the recorder (`model=`)",
            lead,
        )


def grouped_leads(
    leads: Sequence[Signal], finding_of: Callable[[Signal], _Finding | None]
) -> Iterator[tuple[_Finding, str, str]]:
    """Each finding once, with words that name its leads unless all have it, and any sole lead."""
    groups: dict[_Finding, list[str]] = {}
    for number, lead in enumerate(leads):
        if (finding := finding_of(lead)) is not None:
            groups.setdefault(finding, []).append(lead.name or f"lead {number}")
    for finding, names in groups.items():
        where = "" if len(names) == len(leads) else f" for {', '.join(names)}"
        yield finding, where, names[0] if len(names) == 1 else ""
