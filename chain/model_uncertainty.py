"""How far a recorder may be from its model, whether that was fitted, shipped or written by hand.

A model that was not fitted has each value's sd, or else 15% if published, 20% if fitted and 35% if
assumed (2% for a notch's centre). Shapes that no stage describes are added: 2% and 1.1°, or less
if every value of the low end states an sd under 10%. A head contour adds 60% of the phase of an
electrical bump of its shape. These sizes are judgements.
"""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain, Side
from holterbench.chain.provenance import Status
from holterbench.chain.stages.imperfections import Imperfection
from holterbench.chain.stages.nonrational import Backwards, Delay, HeadContour, Table
from holterbench.chain.stages.rational import HighPass, LowPass, Notch, Resonance
from holterbench.chain.stages.stage import Stage
from holterbench.chain.uncertainty import bounded, shape_modes
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.response import REFERENCE_HZ

DEFAULT_SD: dict[Status, float] = {"published": 0.15, "fitted": 0.2, "assumed": 0.35}
"""Of a value that states no sd, as a share of the value."""

# These and the defaults above are judgements: no set of real recorders has tested them.
_NOTCH_SD = 0.02  # a notch is tuned to the mains
_UNMEASURED_SHAPE_SD = 0.02  # 2% and 1.1° in each bump
_SHAPE_PER_VALUE_SD = 0.2  # whoever knows the corners well knows the circuit well
_CONTOUR_PHASE_SD = 0.6  # of the phase that an electrical bump of its shape would have
_OTHER_SIDE_SD = 0.5  # of the change if a filter stood on the other side of the tape
_STEP = 1e-6  # relative, for finite differences


def model_errors(chain: Chain, frequency_hz: Floats) -> Complexes:
    """Independent errors of ln H, one sd a row, at frequencies above 0. Pure delay is left out.

    Like the response itself, they have no gain at 10 Hz.
    """
    hz = np.append(frequency_hz, REFERENCE_HZ)
    measured = chain.uncertainty
    rows = list(
        measured.at(hz) if measured else shape_modes(hz, _shape_sd(chain), chain.valid_band_hz)
    )
    for side, outer in chain.stages():
        stage, backwards = _forwards(outer)
        if isinstance(stage, Imperfection | Delay):
            continue
        if measured and any(origin.status == "fitted" for origin in stage.provenance.values()):
            own = _other_side(stage, side, chain.speed, measured.speed, measured.time_reversed, hz)
        else:
            own = _of_values(stage, hz * (chain.speed if side == "replay" else 1))
        rows += [row.conj() if backwards else row for row in own]
    for lead in chain.leads.values():  # an unknown lead may be like any of the known ones
        apart = _change(lead.aligned().response(hz), chain.aligned().response(hz))
        rows.append(apart / math.sqrt(max(len(chain.leads) - 1, 1)))
    modes = bounded(np.array(rows))
    return np.asarray(modes[:, :-1] - modes[:, -1:].real)


def _shape_sd(chain: Chain) -> float:
    """The size of the shapes that no stage describes. It is less if the low end is well known."""
    stages = [_forwards(stage)[0] for _, stage in chain.stages()]
    shares = [
        sd / abs(value) if sd is not None and isinstance(value, int | float) and value else math.inf
        for stage in stages
        if not isinstance(stage, Imperfection | Delay | LowPass | Notch)
        for name, value in _inexact_values(stage).items()
        for sd in [stage.provenance_of(name).sd]
    ]
    return min(_UNMEASURED_SHAPE_SD, _SHAPE_PER_VALUE_SD * max(shares, default=math.inf))


def _forwards(stage: Stage) -> tuple[Stage, bool]:
    """The stage itself, and whether it runs backwards."""
    backwards = False
    while isinstance(stage, Backwards):
        stage, backwards = stage.stage, not backwards
    return stage, backwards


def _inexact_values(stage: Stage) -> dict[str, Any]:
    """A count, such as an order, is exact."""
    exact = [field.name for field in fields(stage) if field.type is int]
    return {name: v for name, v in stage.values.items() if v is not None and name not in exact}


def _other_side(
    stage: Stage, side: Side, speed: float, measured_speed: float, time_reversed: bool, hz: Floats
) -> Iterator[Complexes]:
    """The error from having put a filter on the wrong side of the tape.

    A fit can only assume the side, which matters once the speed or direction of replay changes.
    """
    if not isinstance(stage, HighPass | LowPass) or (speed == measured_speed and not time_reversed):
        return
    own_hz = hz * (measured_speed if side == "replay" else 1)
    replayed = stage.response(own_hz * speed / measured_speed)
    change = np.log((replayed.conj() if time_reversed else replayed) / stage.response(own_hz))
    yield np.asarray(_OTHER_SIDE_SD * change)


def _of_values(stage: Stage, hz: Floats) -> Iterator[Complexes]:
    """Each value's own error, carried linearly."""
    numbers = {name: v for name, v in _inexact_values(stage).items() if isinstance(v, int | float)}
    for name, value in numbers.items():
        origin = stage.provenance_of(name)
        tuned = isinstance(stage, Notch) and name == "centre_hz"
        share = _NOTCH_SD if tuned else DEFAULT_SD[origin.status]
        sd = share * abs(value) if origin.sd is None else origin.sd
        step = _STEP * (abs(value) or 1)
        moved = replace(stage, **{name: value + step})  # type: ignore[arg-type]
        yield _change(moved.response(hz), stage.response(hz)) * sd / step
    if isinstance(stage, HeadContour):
        gain = 1 + stage.height
        q = math.sqrt(gain) / (2 * math.sinh(min(1.18 * stage.width, 10)))
        phase = np.angle(Resonance(stage.centre_hz, q, gain).response(hz))
        yield np.asarray(1j * _CONTOUR_PHASE_SD * phase)
    elif isinstance(stage, Table):
        gain_sd, phase_sd_deg = (stage.provenance_of(name).sd for name in ("gain", "phase_deg"))
        for shape in shape_modes(hz, 1.0, None):
            yield shape.real * (gain_sd or 0) + 1j * shape.imag * math.radians(phase_sd_deg or 0)
    elif stage.values and not numbers:
        # Coefficients do not err one by one: let the whole curve slide in frequency.
        share = max(DEFAULT_SD[stage.provenance_of(name).status] for name in stage.values)
        yield _change(stage.response(hz * (1 + _STEP)), stage.response(hz)) * share / _STEP


def _change(moved: Complexes, response: Complexes) -> Complexes:
    return np.asarray((moved - response) / np.where(response == 0, 1, response))
