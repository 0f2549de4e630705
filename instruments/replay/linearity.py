"""Whether a capture is of a linear recorder: clipping, overdrive and non-linear filters."""

import math
from collections.abc import Sequence

import numpy as np

from holterbench.instruments.replay.tones import SegmentTransfer
from holterbench.instruments.stimuli.points import distortion_caution
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

# Judgements, checked by benchmarks/digital_route.py.
_MIN_CLIPPED_SAMPLES = 12
_RAIL_FRACTION = 0.01
_NOTED_DISTORTION = 0.004  # above this, gains may err by more than their uncertainties
REFUSED_DISTORTION = 0.012
_DISTORTION_QUANTILE = 0.85
_MIN_SIDEBAND_RATIO = 0.35
"""Over the distortion below 4 Hz. Median filters gave 0.17 at most, and overdrive 0.6 or more."""


def refuse_clipping(signal: Signal, start_s: float, end_s: float, noise_rms: float) -> None:
    """Refuse a signal whose extreme is flat, and holds more samples than lie just inside it.

    A pulse has a flat top of its own. So if ``noise_rms`` is given and is too small to roughen that
    top, nothing is refused.
    """
    part = signal.excerpt(start_s, end_s)
    ranges = [(np.fmin.reduce(block), np.fmax.reduce(block)) for block in part.blocks()]
    low, high = float(np.nanmin(ranges)), float(np.nanmax(ranges))
    step = float(np.nanmin(np.diff(np.unique(next(part.blocks()))), initial=high - low))
    if 0 < noise_rms < max(step, 1e-3 * (high - low)):
        return
    near = max(1.5 * step, _RAIL_FRACTION * (high - low))
    for rail in (low, high):
        at_rail = inside = flat = 0
        for block in part.blocks():
            at_rail += int(np.count_nonzero(block == rail))
            flat += int(np.count_nonzero((block[1:] == rail) & (block[:-1] == rail)))
            inside += int(np.count_nonzero(np.abs(block - rail) < near))
        if flat and at_rail >= max(_MIN_CLIPPED_SAMPLES, inside - at_rail):
            raise InputError(
                f"the capture is clipped: {at_rail:,} samples stand at {rail:.4g}, so the response"
                " would be wrong. Lower the level and capture it again"
            )


def judge_distortion(
    transfers: Sequence[SegmentTransfer], *, digital: bool, tolerant: bool
) -> tuple[float, list[Caution]]:
    """The rms on the lines that were not played, and any caution about it.

    A non-linear recorder gives steady, precise and wrong gains, so much distortion is refused
    unless the caller is ``tolerant``. Overdrive acts on the whole signal, so the tones give the
    pilot sidebands. A median filter subtracts only a slow baseline, and leaves the pilot clean.
    """
    levels = sorted(transfer.distortion for transfer in transfers[1:])
    distortion = levels[math.floor(_DISTORTION_QUANTILE * len(levels))]
    if distortion <= _NOTED_DISTORTION:
        return distortion, []
    pilot, baseline = np.max(
        [(t.pilot_distortion, t.baseline_distortion) for t in transfers[1:]], 0
    )
    overdriven = not digital or bool(pilot > _MIN_SIDEBAND_RATIO * baseline)
    caution = distortion_caution(f"{distortion:.1%} distortion in the capture", overdriven)
    if distortion > REFUSED_DISTORTION and not tolerant:
        raise InputError(caution.text)
    return distortion, [caution]
