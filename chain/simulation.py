"""Passing signals through a recorder model, on recording time."""

from collections.abc import Sequence

from holterbench.chain.chain import Chain, Side
from holterbench.chain.imperfections import Imperfection
from holterbench.chain.stage import Stage
from holterbench.signals.filtering import filtered
from holterbench.signals.kernel import Kernel
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal


def simulate(
    recording: Recording,
    chain: Chain,
    *,
    linear: bool = False,
    reverse: bool = False,
    seed: int = 0,
) -> Recording:
    """What the recorder would give back: the same rate, length and beat positions.

    ``linear`` leaves out saturation and noise. ``reverse`` replays the tape backwards and then
    turns the result the right way round and the right way up. Only voltage channels change.
    """
    note = f"simulated through {chain.name} at x{chain.speed:g}" + ", reversed" * reverse
    return recording.map_leads(
        lambda lead, number: simulate_signal(
            lead, chain, linear=linear, reverse=reverse, seed=(seed, number)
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
    keep_delay: bool = False,
) -> Signal:
    """One channel of `simulate`. ``keep_delay`` also applies the chain's pure delay."""
    chain = chain.turned_round() if reverse else chain
    chain = chain if keep_delay else chain.aligned()
    seeds = (seed,) if isinstance(seed, int) else seed
    result = signal.in_millivolts()
    pending: list[tuple[Side, Stage]] = []
    for position, (side, stage) in enumerate(chain.stages()):
        if not isinstance(stage, Imperfection):
            pending.append((side, stage))
        elif not linear:
            result = _through(result, pending, chain.speed)
            result = stage.apply(result, chain.speed if side == "replay" else 1, (*seeds, position))
            pending = []
    return _through(result, pending, chain.speed)


def _through(signal: Signal, stages: Sequence[tuple[Side, Stage]], speed: float) -> Signal:
    """A run of linear stages as one filter. Its gain is 1 at 10 Hz, so levels stay in mV."""
    if not stages:
        return signal
    record, replay = (tuple(s for at, s in stages if at == side) for side in ("record", "replay"))
    response = Chain(record, replay, speed).response
    return filtered(signal, Kernel.from_response(response, signal.rate_hz))
