"""Shapes that no stage has, which a model therefore carries in its table.

Fitting them by formula takes three to five numbers, where a free curve would take one a lobe
and keep much of the noise.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from holterbench.chain.stages import formulas
from holterbench.chain.stages.nonrational import Table
from holterbench.compensation.identification.terms import Family, Setting, Term, differentiated
from holterbench.signals.arrays import Floats

_MAX_KNOTS = 600
_LARGEST_BEND = 2e-3  # second difference from knot to knot


def _echo(frequency_hz: Floats, peak: Any, spacing: Any, fading: Any, *, phase: bool) -> Any:
    """1 + a·exp(-f/fading)·exp(-2πj·f/spacing), as from a head's two edges; or its real part."""
    wave = np.exp(-frequency_hz * (2j * np.pi / spacing + 1 / fading))
    return 1 + (peak - 1) * (wave if phase else wave.real + 0j)


def _lobes(
    frequency_hz: Floats, size: Any, rate: Any, shift: Any, centre: Any, width: Any, *, phase: bool
) -> Any:
    """Lobes evenly spaced in log frequency under a Gaussian envelope, in gain or in phase."""
    envelope = formulas.head_contour(frequency_hz, size, centre, width) - 1
    wave = envelope * np.cos(rate * np.log(frequency_hz) + np.log(shift))
    return np.exp(1j * wave) if phase else 1 + wave


def _long_tailed_bump(frequency_hz: Floats, peak: Any, centre: Any, q: Any) -> Any:
    """1 + a / (1 + q²(f/centre - centre/f)²), with no phase."""
    return 1 + (peak - 1) / (1 + (q * (frequency_hz / centre - centre / frequency_hz)) ** 2) + 0j


def _zero_phase_notch(frequency_hz: Floats, centre: Any, q: Any) -> Any:
    """A mains notch run forwards and backwards. A table needs some gain even at its centre."""
    return _long_tailed_bump(frequency_hz, 0.005, centre, q)


def _head_loss(frequency_hz: Floats, corner: Any, power: Any) -> Any:
    """exp(-(f/corner)^power), with no phase: spacing loss has power 1, and gap loss about 2."""
    return np.exp(-np.minimum((frequency_hz / corner) ** power, np.exp(3))) + 0j


def _family(formula: Callable[..., Any], settings: tuple[Setting, ...], penalty: float) -> Family:
    return Family(Table, differentiated(formula), settings, penalty)


_LOSS = (
    Setting("corner_hz", 10, 6, per_decade=6, usual=(100, 1.5)),
    Setting("power", 0.8, 3, (1, 2), usual=(1.6, 0.5)),
)
_ECHO = (
    Setting("peak", 0.3, 1.9, (0.75, 0.92, 1.08, 1.25), usual=(1, 0.5)),
    Setting("spacing_hz", 4, 0.4, per_decade=16),
    Setting("fading_hz", 0.2, 1e4, (1, 4, 30), usual=(5, 3)),
)
_LOBES = (
    Setting("size", 0.003, 0.6, (0.04, 0.14), usual=(0.08, 1.5)),
    Setting("rate", 1.5, 12, tuple(np.arange(2, 10, 0.6))),
    Setting("shift", 1e-6, 1e6, tuple(np.exp(np.arange(-2.5, 3) * np.pi / 3))),  # e^radians
    Setting("centre_hz", 0.05, 50, (0.5, 2), usual=(1, 2)),
    Setting("width", 0.6, 30, (1.3, 5), usual=(2, 1.5)),
)
_BUMP = (
    Setting("peak", 0.2, 6, (0.8, 1.15, 1.6), usual=(1, 1)),
    Setting("centre_hz", 1, 1, per_decade=6, usual=(0.5, 2)),
    Setting("q", 0.2, 5, (0.6, 1.5), usual=(1, 0.8)),
)
_NOTCH = (
    Setting("centre_hz", 45, 65, (50, 60)),
    Setting("q", 0.5, 100, (1, 3, 10, 30), usual=(10, 1.5)),
)
RIPPLES = (
    *(_family(partial(_echo, phase=phase), _ECHO, 6.0) for phase in (True, False)),
    *(_family(partial(_lobes, phase=phase), _LOBES, 2.0) for phase in (False, True)),
    _family(_long_tailed_bump, _BUMP, 2.0),
    _family(_zero_phase_notch, _NOTCH, 6.0),
    _family(_head_loss, _LOSS, 4.0),
)


def ripple_knots_hz(terms: list[Term], data_hz: Floats) -> Floats:
    """Frequencies close enough for a table to follow the terms, to a little beyond the data."""
    low_hz, high_hz = data_hz[0] / 5, data_hz[-1] * 1.5
    fine_hz = np.geomspace(low_hz, high_hz, 20000)
    value = np.sum([term.family.curve(fine_hz, *term.values)[0] for term in terms], axis=0)
    # Interpolation errs by the square of the step times the curvature.
    bend = np.abs(np.gradient(np.gradient(value)))
    count = np.cumsum(np.sqrt(bend / _LARGEST_BEND) + 30 / len(fine_hz))
    steps = np.linspace(count[0], count[-1], min(int(count[-1]) + 2, _MAX_KNOTS))
    return np.asarray(np.interp(steps, count, fine_hz))
