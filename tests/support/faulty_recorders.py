"""Digital recorders with known defects, and their exports of a programme, by SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from holterbench.signals import Recording, Signal
from tests.support.digital_recorder import median_removed
from tests.support.tape_replay import W, high_pass, joined, low_pass, through

SOUND = joined(high_pass(0.05), low_pass(2, 70))


@dataclass(frozen=True)
class FaultyRecorder:
    """Each lead lags by its ``lags_ms``, and shows its signed share of the signal in ``gains``."""

    analogue: tuple = SOUND
    rate_hz: float = 250.0
    gains: tuple = (1.0,)
    lags_ms: tuple = (0.0,)
    clock_ppm: float = 0.0
    noise_uv: float = 3.0
    step_uv: float = 1.0
    clip_mv: float = np.inf
    hum: tuple = (50.0, 0.0)  # its frequency, and its peak in µV
    taps: tuple = (1.0,)
    medians_s: tuple = ()
    median_share: float = 1.0
    names: tuple = ()

    def export(self, played_mv, seed=0, lead_in_s=4.3, length_s=None):
        """Of samples at 1000 Hz. A negative ``lead_in_s`` starts the recorder late."""
        random = np.random.default_rng(seed)
        output = through(self.analogue, np.pad(played_mv, 20_000), 1000.0)
        spline = ndimage.spline_filter1d(output, mode="nearest")
        length_s = length_s or lead_in_s + len(played_mv) / 1000 + 3
        time_s = np.arange(round(length_s * self.rate_hz)) / self.rate_hz
        time_s /= 1 + self.clock_ppm / 1e6
        leads = []
        for n, (gain, lag_ms) in enumerate(np.broadcast(self.gains, self.lags_ms)):
            at = 1000 * (time_s - lead_in_s + 20) - lag_ms
            mv = gain * ndimage.map_coordinates(spline, [at], prefilter=False, mode="nearest")
            mv += self.hum[1] / 1000 * np.sin(W * self.hum[0] * time_s)
            mv += random.normal(0, self.noise_uv / 1000, len(mv))
            mv = signal.oaconvolve(np.clip(mv, -self.clip_mv, self.clip_mv), self.taps, "same")
            if self.medians_s:
                mv += self.median_share * (median_removed(mv, self.rate_hz, *self.medians_s) - mv)
            mv = np.round(mv * 1000 / self.step_uv) * self.step_uv / 1000
            name = self.names[n] if self.names else f"ch{n + 1}"
            leads.append(Signal.from_array(mv, self.rate_hz, "mV", name))
        return Recording(tuple(leads), f"export {seed}")
