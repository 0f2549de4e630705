"""What is known of a channel's past: the filters that its file states, and a correction."""

from collections.abc import Callable
from dataclasses import dataclass, field

from holterbench.signals.arrays import Complexes, Floats

ResponseErrors = Callable[[Floats], Complexes]
"""Independent errors of ln H at frequencies in Hz: a row for each, one sd in size."""


@dataclass(frozen=True)
class StatedFilters:
    """The corners that a file states for a channel, in Hz. They give no order and no phase.

    None is a corner that is not stated, and 0 is a filter that is stated to be off. ``other`` is
    whatever else the statement says, in the file's own words.
    """

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None
    other: str = ""

    def __bool__(self) -> bool:
        return self != StatedFilters()

    def __str__(self) -> str:
        corners = {"high-pass": self.high_pass_hz, "low-pass": self.low_pass_hz}
        corners["notch"] = self.notch_hz
        stated = [
            f"{name} {hz:g} Hz" if hz else f"no {name}"
            for name, hz in corners.items()
            if hz is not None
        ]
        return ", ".join(filter(None, [*stated, self.other])) or "not stated"


@dataclass(frozen=True, eq=False)
class AppliedCorrection:
    """A correction that a lead has been through.

    Attributes
    ----------
    model, method : str
        The name of the model, and the method of `design_correction`.
    errors : callable or None
        What it may have left wrong, as `correction_errors` gives it. It is None for a file that
        was corrected before files stored their uncertainty.
    step_per_s : float or None
        The most by which it moves ST, in µV for each µV·s that is missing from the QRS, if known.
    notes : tuple of str
        What the model assumes, and its intervals do not allow for.
    """

    model: str
    method: str
    errors: ResponseErrors | None = field(default=None, repr=False)
    step_per_s: float | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
