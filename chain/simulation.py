"""Passing signals through a recorder model, on recording time.

A signal that holds one value for its first or last 0.6 s, such as a step, is taken to rest there.
Any other is taken to have been running already, so an ECG has no start-up swing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.chain.chain import Chain, Side
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.stages.imperfections import Imperfection
from holterbench.chain.stages.stage import Stage
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import keeps_cautions
from holterbench.signals.dsp.filtering import filtered
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import CORRECTED_NOTE, Recording
from holterbench.signals.signal import Signal, samples_at

_REST_S = 0.6  # longer than a half cycle of the 1 Hz calibration wave
_SETTLING_S = 120.0  # 38 time constants of a 0.05 Hz pole


@also_named(model="chain")
@keeps_cautions
def simulate(
    recording: Source,
    chain: Model,
    *,
    linear: bool = False,
    reverse: bool = False,
    seed: int = 0,
    rate_hz: float | None = None,
) -> Recording:
    """What a recorder would give back, with the same rate, length and beat positions.

    Only the ECG leads change, and a per-lead model is matched to them by name. They take on the
    model's measured gain, and lose their stated filters and any record of a correction. ``linear``
    leaves out saturation and noise. ``reverse`` replays the tape backwards, and then restores the
    result's time and polarity. Only an array needs ``rate_hz``.

    Examples
    --------
    >>> hb.simulate("ecg.hea", "medilog-mk1-pb3")
    <Recording 'ecg': 60 s of dominant R, dominant S>
    """
    source, model = as_recording(recording, rate_hz), as_model(chain)
    note = f"simulated through {model.name} at x{model.speed:g}" + (", reversed" if reverse else "")
    comments = tuple(text for text in source.comments if not text.startswith(CORRECTED_NOTE))
    return replace(source, comments=comments).map_leads(
        lambda lead, number: simulate_signal(
            lead, model, linear=linear, reverse=reverse, seed=(seed, number)
        ),
        note,
    )


def simulate_signal(
    signal: Signal,
    chain: Chain,
    *,
    linear: bool = False,
    reverse: bool = False,
    seed: int | tuple[int, ...] = 0,
) -> Signal:
    """One channel of `simulate`."""
    chain = chain.for_lead(signal.name)
    chain = (chain.time_reversed() if reverse else chain).aligned()
    seeds = (seed,) if isinstance(seed, int) else seed
    result, lead_in = _with_rest(signal.in_millivolts())
    pending: list[tuple[Side, Stage]] = []
    for position, (side, stage) in enumerate(chain.stages()):
        if not isinstance(stage, Imperfection):
            pending.append((side, stage))
        elif not linear:
            result = _through(result, pending, chain.speed)
            result = stage.apply(result, chain.speed if side == "replay" else 1, (*seeds, position))
            pending = []
    result = _through(result, pending, chain.speed)
    result = result.excerpt(lead_in / signal.rate_hz, (lead_in + len(signal)) / signal.rate_hz)
    if gain := chain.measured_gain:
        result = result.map(lambda samples: samples * gain)
    return replace(result, stated_filters=StatedFilters(), correction=None)


def _with_rest(signal: Signal) -> tuple[Signal, int]:
    """The signal with each end that is at rest drawn out, and the samples added before it.

    A filter guesses what lies beyond an end from the samples near it. That suits an ECG, but
    would make the recorder answer a step or a pulse before it came.
    """
    length, settling = len(signal), round(_SETTLING_S * signal.rate_hz)
    reach = min(settling, length)
    opening, closing = signal.read(0, reach), signal.read(length - reach, length)[::-1]
    before, after = (settling if _rests(end, signal.rate_hz) else 0 for end in (opening, closing))
    if not before and not after:
        return signal, 0

    def read(start: int, stop: int) -> Floats:
        return samples_at(signal, np.clip(np.arange(start, stop) - before, 0, length - 1))

    return replace(signal, reader=read, length=before + length + after), before


def _rests(end: Floats, rate_hz: float) -> bool:
    """Whether the samples hold still at first and then move. A constant needs no padding."""
    moved = np.flatnonzero(end != end[:1])
    return bool(moved.size and moved[0] >= _REST_S * rate_hz)


def _through(signal: Signal, stages: Sequence[tuple[Side, Stage]], speed: float) -> Signal:
    """A run of linear stages as one filter. Its gain is 1 at 10 Hz, so levels stay in mV."""
    if not stages:
        return signal
    record, replay = (tuple(s for at, s in stages if at == side) for side in ("record", "replay"))
    response = Chain(record, replay, speed).response
    return filtered(signal, Kernel.from_response(response, signal.rate_hz))
