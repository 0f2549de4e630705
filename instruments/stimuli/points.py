"""From a transfer measured tone by tone to a frequency response, and the cautions about it."""

from collections.abc import Iterator

import numpy as np

from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Complexes, Floats, wrap_deg
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

TARGET_BAND_HZ = (0.1, 40.0)
"""Where a measurement aims at 2% and 1°."""

POLARITY_BAND_HZ = (4.5, 15.0)

_MIN_GAIN = 0.25
_MAX_PHASE_SD_DEG = 0.5  # 1° at 95%
_SLOPE_INTERVALS = 5
_UNKNOWN_PHASE_SD_DEG = 360 / np.sqrt(12)  # of a uniform distribution


def relative_response(frequency_hz: Floats, ratios: Tones, source: str) -> FrequencyResponse:
    """Gain relative to the tone nearest 10 Hz, whose uncertainty all the gains then share."""
    reference = int(np.argmin(np.abs(frequency_hz - REFERENCE_HZ)))
    size = np.abs(ratios.phasor)
    gain = size / size[reference]
    shared = np.where(np.arange(len(gain)) == reference, 0.0, gain * ratios.sd[reference])
    return FrequencyResponse(
        frequency_hz,
        gain,
        unwrap_phase(frequency_hz, np.degrees(np.angle(ratios.phasor))),
        np.hypot(ratios.sd, shared) / size[reference],
        phase_sd_deg(ratios),
        source,
    )


def response_columns(response: FrequencyResponse) -> dict[str, Floats]:
    names = ("frequency_hz", "gain", "phase_deg", "gain_sd", "phase_sd_deg")
    return {name: getattr(response, name) for name in names}


def phase_sd_deg(tones: Tones) -> Floats:
    """The standard uncertainty of each phase, capped at that of a uniformly random angle."""
    size = np.maximum(np.abs(tones.phasor), np.finfo(float).tiny ** 0.5)
    return np.asarray(np.minimum(np.degrees(tones.sd / size), _UNKNOWN_PHASE_SD_DEG))


def unwrap_phase(frequency_hz: Floats, wrapped_deg: Floats) -> Floats:
    """Phase without wraps, on the branch that is nearest to 0° at 10 Hz once a delay is removed.

    A delay can wrap the phase many times between two high points, so each step is expected to
    keep the slope of those below it. The median passes over a resonance or a notch.
    """
    phase = np.array(wrapped_deg, dtype=np.float64)
    slopes = [0.0] * _SLOPE_INTERVALS
    trend = np.zeros(len(phase))
    for index, step_hz in enumerate(np.diff(frequency_hz), start=1):
        trend[index] = np.median(slopes[-_SLOPE_INTERVALS:])
        expected = phase[index - 1] + trend[index] * step_hz
        phase[index] = expected + wrap_deg(phase[index] - expected)
        slopes.append((phase[index] - phase[index - 1]) / step_hz)
    undelayed = np.interp(REFERENCE_HZ, frequency_hz, phase - trend * frequency_hz)
    return np.asarray(phase - 360 * np.round(undelayed / 360))


def phase_intercept_rad(frequency_hz: Floats, ratios: Complexes) -> float:
    """Where the phase's tangent at 10 Hz meets 0 Hz: near 0, or near ±π for an inversion.

    A delay only tilts the tangent. A high-pass near 10 Hz would lift it, so its lead is taken off
    first, as π/2 times the slope of log gain over log frequency (Bode's gain-phase relation).
    The branch is that of the unwrapped phase from the lowest tone of `POLARITY_BAND_HZ` on.
    """
    near = (frequency_hz >= POLARITY_BAND_HZ[0]) & (frequency_hz <= POLARITY_BAND_HZ[1])
    hz, first = np.unique(frequency_hz[near].round(6), return_index=True)
    if len(hz) < 2:
        raise InputError(
            "there are too few tones near 10 Hz, where the gain and phase take their reference"
        )
    values = ratios[near][first]
    order = np.gradient(np.log(np.abs(values)), np.log(hz))
    phase = np.unwrap(np.angle(values)) - np.pi / 2 * np.maximum(order, 0)
    return float(np.polyfit(hz, phase, 1)[1])


def noise_cautions(response: FrequencyResponse) -> Iterator[Caution]:
    """A caution if points are noisy, other than those that the recorder all but removes."""
    hz = response.frequency_hz
    noisy = (np.asarray(response.phase_sd_deg) > _MAX_PHASE_SD_DEG) & (response.gain > _MIN_GAIN)
    noisy_hz = hz[noisy & (hz >= TARGET_BAND_HZ[0]) & (hz <= TARGET_BAND_HZ[1])]
    if len(noisy_hz):
        yield Caution(
            "noisy-points",
            f"{len(noisy_hz)} of the points from {noisy_hz[0]:.3g} to {noisy_hz[-1]:.3g} Hz are"
            " noisy, and may be out by more than 2% or 1°. Their uncertainties say by how much",
        )


def distortion_caution(found: str, level_dependent: bool | None) -> Caution:
    """``level_dependent`` says whether the distortion grows with the level, if that is known."""
    lower = "the level with `amplitude_mv=`, or that of the capture"
    raw = "that processing off, or export the raw signal"
    if level_dependent:
        return Caution(
            "overdriven",
            f"the recorder is clipped or overdriven: there is {found}, so the gains may be wrong."
            f" Lower {lower}",
        )
    if level_dependent is None:
        return Caution(
            "overdriven-or-non-linear",
            f"there is {found}, so the gains may be wrong. If the recorder is overdriven, lower"
            f" {lower}. If it has median baseline removal, switch {raw}",
        )
    return Caution(
        "non-linear",
        f"the recorder is non-linear, as with median baseline removal: there is {found}. A lower"
        f" level will not cure it, and no filter can undo it. Switch {raw}",
    )
