"""One pass of a tape over the head: which moment of the recording each sample holds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from holterbench.chain.tape.transport import Spans, Transport, contact
from holterbench.signals.arrays import Floats
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled
from holterbench.signals.synthetic.noise import white_noise

SIGNAL_TO_NOISE_DB = 30.0
"""Of a fully modulated track (Medilog thesis, appendices)."""

_TRACK_BAND_HZ = 184.0  # the PD-2's 6 kHz at x32.59


@dataclass(frozen=True, eq=False)
class TapePass:
    """Samples on nominal time: replay time times the nominal speed, from the tape's start.

    ``duration_s`` is the tape's, on recording time. A ``linear`` replay has no noise.
    """

    transport: Transport
    duration_s: float
    rate_hz: float
    linear: bool = False
    seed: int = 0

    @cached_property
    def length(self) -> int:
        return int(np.ceil(self.transport.nominal_at_s(self.duration_s) * self.rate_hz - 1e-6))

    @cached_property
    def dropouts(self) -> Spans:
        return self.transport.dropouts(self.duration_s)

    @cached_property
    def recorded_s(self) -> Signal:
        """The recording time under the head at each sample."""

        def compute(start: int, stop: int) -> Floats:
            return self.transport.recorded_at_s(np.arange(start, stop) / self.rate_hz)

        return Signal(tiled(compute, self.length, BLOCK_SAMPLES), self.length, self.rate_hz, "s")

    def warped(self, recorded: Signal) -> Signal:
        """A signal on recording time, as the uneven tape brings it past the head."""
        last_s = recorded.duration_s - 0.51 / recorded.rate_hz

        def source_time_s(nominal_s: Floats) -> Floats:
            time_s = self.transport.recorded_at_s(nominal_s)
            # The last sample stands for a whole interval, and is held through it.
            return np.where(time_s <= recorded.duration_s, np.minimum(time_s, last_s), time_s)

        return resampled(recorded, source_time_s, self.length, self.rate_hz)

    def with_dropouts(self, track: Signal) -> Signal:
        def read(start: int, stop: int) -> Floats:
            kept = contact(self.dropouts, self.recorded_s.read(start, stop))
            return track.read(start, stop) * kept

        return replace(track, reader=read)

    def with_noise(self, track: Signal, full_rms: float, number: int) -> Signal:
        """Add the noise of track ``number``, whose full signal has the rms ``full_rms``."""
        if self.linear:
            return track
        noise = white_noise(self.length, self.rate_hz, (self.seed, 5, number), _TRACK_BAND_HZ)
        rms = full_rms * 10 ** (-SIGNAL_TO_NOISE_DB / 20)
        return replace(track, reader=lambda a, b: track.read(a, b) + rms * noise.read(a, b))
