"""Every burst of energy that might be a QRS complex, with its features.

The features are ratios, pooled over the leads by their SNR, so they depend neither on gain nor on
polarity nor on the number of leads. The constants are part of the features' definition: after
changing one, train the weights again.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.perceptron import Features
from holterbench.analysis.beats.window import FRAME, EcgWindow, around
from holterbench.signals.arrays import Bools, Floats, Ints

_FLOOR_MV = 0.004
"""An envelope this small is the converter's noise, however clean the rest of the lead is."""
_LOWEST_PEAK = 0.12
_APART_FRAMES = 7
_STEP = 25
_REACH = 26  # samples to either side of a candidate: about 100 ms
_CORE = slice(_REACH - 6, _REACH + 7)
_PROFILE_FRAMES = np.array([-16, -12, -9, -6, -4, -2, 2, 4, 6, 9, 12, 16])


@dataclass(frozen=True, eq=False)
class Candidates:
    """Possible QRS complexes, a row for each. ``shape`` is indexed by candidate, lead and time."""

    sample: Ints
    height: Floats
    features: Features
    shape: Floats
    lead_weight: Floats


def find_candidates(window: EcgWindow) -> Candidates:
    """Peaks of the leads' joint envelope, in which a usual QRS is about 1 high."""
    envelope = window.envelope
    live = window.live[:, ::FRAME][:, : envelope.shape[1]]
    level, nearby, noise = _levels(envelope, live)
    # A saturated lead is very quiet too, so only a lead that still shows beats earns weight.
    showing = np.minimum(level, 1.5 * nearby)
    share = live * (showing / (noise + 0.04 * level + _FLOOR_MV / 2)) ** 2 + 1e-9
    share /= share.sum(axis=0)
    joint = (share * live * envelope / level).sum(axis=0)
    frame = envelope_peaks(joint)
    sample = frame * FRAME + FRAME // 2

    height, scale, weight = joint[frame], level[:, frame].T, share[:, frame].T
    each = envelope[:, frame].T / scale
    gain = (1 / scale[:, :, None]).astype(np.float32)
    wide = around(window.shape_mv, sample, _REACH, _REACH)[:, :, ::2] * gain
    raw = around(window.swing_mv, sample, _REACH, _REACH) * gain

    def pooled(values: Floats) -> Floats:
        return np.asarray((values * weight).sum(axis=1))

    def size(waves: Floats) -> Floats:
        return np.asarray(np.sqrt(pooled(np.einsum("clt,clt->cl", waves, waves))) / height)

    live_heights = np.where(live[:, frame].T, each, height[:, None])
    ends = raw[:, :, -1:], raw[:, :, :1]
    profile = np.take(joint, frame + _PROFILE_FRAMES[:, None], mode="clip") / height
    ratios = Features.stacked(
        {
            "height": height,
            "noise": pooled(noise[:, frame].T / scale),
            "lead_mean_square": pooled(each**2) / height**2,
            "lead_geometric_mean": np.exp(pooled(np.log(each + 0.02))) / height,
            "lowest_lead": live_heights.min(axis=1),
            "highest_lead": live_heights.max(axis=1),
            "rms": size(wide),
            "slope_rms": size(np.diff(wide)),
            "curvature_rms": size(np.diff(wide, 2)),
            "unfiltered_slope_rms": size(np.diff(raw)),
            "baseline_step": size(ends[0] - ends[1]),
            "peak_to_peak": size(np.ptp(raw, axis=2, keepdims=True)),
            "nearby_peak": pooled(nearby[:, frame].T / scale),
            "best_snr": (envelope[:, frame] / (noise[:, frame] + _FLOOR_MV)).max(axis=0),
            "rms_before": size(wide[:, :, :7]),
            "rms_after": size(wide[:, :, -7:]),
            "net_area": size(
                raw[:, :, _CORE].mean(axis=2, keepdims=True) - (ends[0] + ends[1]) / 2
            ),
            **{f"envelope_{lag:+}": row for lag, row in zip(_PROFILE_FRAMES, profile, strict=True)},
        }
    )
    features = Features(ratios.names, np.log(ratios.values + 0.02))
    return Candidates(sample, height, features, wide, weight)


def envelope_peaks(joint: Floats) -> Ints:
    """What ``scipy.signal.find_peaks(height=, distance=)`` gives.

    Importing scipy.signal takes 0.6 s, which is longer than analysing an hour of ECG.
    """
    from scipy.ndimage import maximum_filter1d

    rises = np.diff(joint, prepend=0, append=0) > 0
    waiting = np.where(rises[:-1] & ~rises[1:] & (joint >= _LOWEST_PEAK), joint, 0)
    waiting *= 1 + 1e-12 * np.arange(len(joint))  # No two may tie.
    kept = np.zeros(len(joint), bool)
    while waiting.any():
        kept |= (waiting > 0) & (waiting == maximum_filter1d(waiting, 2 * _APART_FRAMES - 1))
        waiting[maximum_filter1d(kept, 2 * _APART_FRAMES - 1)] = 0
    return np.flatnonzero(kept)


def _levels(envelope: Floats, live: Bools) -> tuple[Floats, Floats, Floats]:
    """The usual QRS over some 20 s, the tallest peak nearby, and the height between beats."""
    from scipy.ndimage import maximum_filter1d, percentile_filter, uniform_filter1d

    frames = np.arange(envelope.shape[1])
    tallest = maximum_filter1d(envelope, 100)[:, ::_STEP]
    level = np.zeros(envelope.shape)
    for lead, on in enumerate(live[:, ::_STEP]):
        if on.any():
            usual = percentile_filter(tallest[lead, on], 40, 41)
            level[lead] = np.interp(frames, frames[::_STEP][on], usual)
    # An envelope is smooth, so every third frame says all there is to say of its floor.
    floor = [uniform_filter1d(percentile_filter(row[::3], 35, 25), 9) for row in envelope]
    noise = np.repeat(floor, 3, axis=1)[:, : len(frames)]
    return np.maximum(level, 3 * _FLOOR_MV), maximum_filter1d(envelope, 41), np.maximum(noise, 0)
