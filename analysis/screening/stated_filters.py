"""What a file's own statement of its filters means for its ST levels."""

from collections.abc import Iterator, Sequence

from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

DIAGNOSTIC_HIGH_PASS_HZ = 0.05

_ROUNDS_TO_DIAGNOSTIC_HZ = 0.055  # time constants of 3.2 and 3 s give 0.0497 and 0.053 Hz


def high_pass_cautions(leads: Sequence[Signal]) -> Iterator[Caution]:
    """One caution for each corner above the diagnostic one that an uncorrected lead states."""
    names: dict[str, list[str]] = {}
    for number, lead in enumerate(leads):
        corner_hz = lead.stated_filters.high_pass_hz or 0.0
        if lead.correction is None and corner_hz >= _ROUNDS_TO_DIAGNOSTIC_HZ:
            names.setdefault(f"{corner_hz:.3g}", []).append(lead.name or f"lead {number}")
    for corner, own in names.items():
        where = "" if len(own) == len(leads) else f" for {', '.join(own)}"
        yield Caution(
            "stated-high-pass",
            f"the file states a high-pass filter at {corner} Hz{where}, above the diagnostic "
            f"{DIAGNOSTIC_HIGH_PASS_HZ:g} Hz. Such a filter can displace ST levels, and the "
            "intervals do not allow for that. Give a model of the recorder (`model=`)",
            lead=own[0] if len(own) == 1 else "",
        )
