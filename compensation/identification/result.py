"""What the result of every fit has, and how its checks and cautions decide its verdict."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.chain.chain import Chain, with_verdict
from holterbench.chain.stages.nonrational import Table
from holterbench.chain.stages.stage import Stage
from holterbench.signals.cautions import Caution, caution_keys, pass_on, withheld
from holterbench.signals.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POOR_FIT_WIDENING = 2.0
"""A judgement: a response that is not understood errs by more than a linearisation can tell."""

_UNITS = {"hz": " Hz", "s": " s"}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A recorder model that was fitted, and how far to trust it.

    The ``model`` has a gain of 1 at 10 Hz, and carries its uncertainty and the fit's cautions.
    """

    model: Chain

    @property
    def verdict(self) -> Literal["good", "doubtful", "poor"]:
        """It is poor if a check failed, doubtful if there is any other caution, and else good."""
        return "poor" if self.poor else "doubtful" if self.cautions else "good"

    @cached_property  # so that a released result can keep its field of this name
    def poor(self) -> bool:
        """Whether the model, or that of any lead, is unfit to correct an ECG by."""
        return self.model.poor

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of the fit and of its input. They travel in the model's file."""
        return self.model.cautions

    @abstractmethod
    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the evidence: on an Axes for each panel, on one to divide, or on a new figure."""

    def summary(self) -> dict[str, Any]:
        """The verdict, the fit's figures and the model's stages, as plain values."""
        model = self.model
        leads = {name: _plain(lead) for name, lead in model.leads.items()}
        return {
            "verdict": self.verdict,
            **caution_keys(self.cautions),
            "notes": list(model.notes),
            "speed": model.speed,
            "valid_band_hz": model.valid_band_hz,
            **_plain(model),
            **({"leads": leads} if leads else {}),
            **self._figures(),
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict} fit to {self._subject()}>"

    def __str__(self) -> str:
        verdict = "POOR" if self.poor else self.verdict.capitalize()
        lines = [f"{verdict} fit to {self._subject()}"]
        lines += [f"Caution: {caution}." for caution in self.cautions]
        lines += self._details()
        for name, lead in self.model.leads.items():
            lines += [f"Lead {name}:", *_model_lines(lead)]
        lines += () if self.model.leads else _model_lines(self.model)
        return "\n".join([*lines, *(f"Note: {note}." for note in self.model.notes)])

    @abstractmethod
    def _subject(self) -> str:
        """What was fitted, in words that follow "fit to"."""

    @abstractmethod
    def _details(self) -> list[str]:
        """Lines that say how well it was fitted."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """This kind of fit's own keys of the summary."""


def _plain(model: Chain) -> dict[str, Any]:
    stages = [
        {
            "side": side,
            "kind": stage.kind,
            "values": _stated(stage),
            "sd": {name: stage.provenance_of(name).sd for name in _stated(stage)},
        }
        for side, stage in model.stages()
    ]
    measured = {"measured_gain": model.measured_gain, "clock_error_ppm": model.clock_error_ppm}
    return {"poor": model.poor, "stages": stages, **measured}


def _model_lines(model: Chain) -> Iterator[str]:
    width = max((len(stage.kind) + 1 for _, stage in model.stages()), default=0)
    for side, stage in model.stages():
        where = "" if model.sample_rate_hz else f"{side:<8}"  # a digital recorder has no sides
        yield f"  {where}{stage.kind:<{width}} {values_text(stage)}".rstrip()
    if not width:
        yield "  The response is flat, so the model has no stage."
    if model.measured_gain:
        yield f"  The gain at 10 Hz is {model.measured_gain:.3f} mV per mV."


def _stated(stage: Stage) -> dict[str, Any]:
    return {name: value for name, value in stage.values.items() if value is not None}


def values_text(stage: Stage) -> str:
    """A stage's values and their standard uncertainties, in words."""
    if isinstance(stage, Table):
        gain_pct = 100 * max(abs(gain - 1) for gain in stage.gain)
        phase_deg = max(map(abs, stage.phase_deg))
        return f"{len(stage.gain)} rows, with changes up to {gain_pct:.1f}% and {phase_deg:.1f}°"
    parts = []
    for name, value in _stated(stage).items():
        sd = stage.provenance_of(name).sd
        words, _, suffix = name.rpartition("_")
        words, unit = (words, _UNITS[suffix]) if suffix in _UNITS else (name, "")
        spread = f"{unit} (assumed)" if sd is None else f" ± {sd:.2g}{unit}"
        parts.append(f"{words.replace('_', ' ')} {value:.4g}{spread}")
    return ", ".join(parts)


def checked(model: Chain, faults: Sequence[Caution], cautions: Iterable[Caution] = ()) -> Chain:
    """The model with these cautions too. Any fault makes it poor, which widens its intervals."""
    failed = "one" if len(faults) == 1 else len(faults)
    reasons = (
        [f"it failed {failed} of the fit's checks. Its intervals are doubled"] if faults else []
    )
    added = with_verdict(model, reasons, [*faults, *cautions]).cautions
    every = sorted((*model.cautions, *added), key=lambda each: each.code != "poor-fit")
    if faults:
        leads = {name: _widened(lead, poor=model.poor) for name, lead in model.leads.items()}
        model = replace(_widened(model, poor=True), leads=leads)
    return replace(model, cautions=tuple(every))


def finished(model: Chain, of_input: Iterable[Caution]) -> Chain:
    """The model with its input's cautions. The caller is told of all that it has."""
    own = list(of_input)
    model = checked(model, [each for each in own if each.code == "corrected-input"], own)
    pass_on(model.cautions)
    return model


def _widened(model: Chain, *, poor: bool) -> Chain:
    """The model with wider intervals, unless it is poor and so has been widened already."""
    modes = model.uncertainty
    if modes and not model.poor:
        gain, phase = (
            tuple(map(tuple, (POOR_FIT_WIDENING * np.array(rows)).tolist()))
            for rows in (modes.log_gain, modes.phase_rad)
        )
        modes = replace(modes, log_gain=gain, phase_rad=phase)
    return replace(model, uncertainty=modes, poor=poor)


@contextmanager
def held_for_model() -> Iterator[list[Caution]]:
    """Hold a block's cautions back for the model to carry. If the fit is refused, they go on."""
    try:
        with withheld() as cautions:
            yield cautions
    except InputError:
        pass_on(cautions)
        raise
