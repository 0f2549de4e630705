"""The pH track, from the electrode to the replay socket."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from holterbench.chain.tape import pwm
from holterbench.chain.tape.layout import BufferReadings, PhCalibration
from holterbench.chain.tape.ph_electrode import DIVIDER_RATIO, PhElectrode
from holterbench.chain.tape.transport import SIGNAL_TO_NOISE_DB, TapePass
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.signal import Signal, numbered_blocks, samples_at
from holterbench.signals.synthetic.noise import white_noise

_FULL_DUTY_V = 4.0
_PULSE_PEAK_V = 2.0
_BUFFERS_PH = 7.01, 1.07
_ROOM_C = 22.0
_SLOW_HZ = 10.0
_SPARE_S = 1.0


@dataclass(frozen=True, eq=False)
class PhTrack:
    """A tape's pH track, which starts at ``leader_s``. A reversed replay is ``inverted``."""

    ph: Signal
    electrode: PhElectrode
    replay: TapePass
    leader_s: float = 0.0
    inverted: bool = False

    def demodulated(self) -> Signal:
        """The PM-3's output in volts, NaN where its carrier lamp is out."""
        upright = self._replayed(as_sliced=True)

        def train(start_s: float, end_s: float) -> pwm.Pulses:
            pulses = upright(start_s, end_s)
            return pulses.inverted() if self.inverted else pulses

        duty = pwm.demodulate(train, self.replay.length, self.replay.rate_hz)
        return replace(duty.map(_output_v, "V"), name="pH")

    def pulse_train(self, number: int) -> Signal:
        """What goes into the PM-3, in volts, as track ``number``."""
        train, rate_hz = self._replayed(as_sliced=False), self.replay.rate_hz
        peak_v = -_PULSE_PEAK_V if self.inverted else _PULSE_PEAK_V

        def read(start: int, stop: int) -> Floats:
            pulses = train(start / rate_hz - _SPARE_S, stop / rate_hz + _SPARE_S)
            return peak_v * pulses.waveform(np.arange(start, stop) / rate_hz)

        track = self.replay.with_dropouts(Signal(read, self.replay.length, rate_hz, "V", "pH"))
        return self.replay.with_noise(track, _PULSE_PEAK_V, number)

    def calibration(self, full_scale_v: float | None) -> PhCalibration:
        """What an operator would note down: fractions of ``full_scale_v``, or else duty cycles."""

        def readings(time_s: float) -> BufferReadings:
            potential_mv = self.electrode.in_buffer_mv(_BUFFERS_PH, _ROOM_C, time_s)
            duty = pwm.duty_cycle(potential_mv * DIVIDER_RATIO)
            duty = 1 - duty if self.inverted else duty
            level = duty if full_scale_v is None else _output_v(duty) / full_scale_v
            return BufferReadings(_BUFFERS_PH, tuple(level.round(5).tolist()), _ROOM_C)

        return PhCalibration(
            before=readings(0.0),
            after=readings(self.replay.duration_s),
            after_s=float(f"{self.replay.duration_s:.3g}"),
            body_temperature_c=self.electrode.body_temperature_c,
            reference_correction_mv=self.electrode.reference_offset_mv,
            slope_mv_per_ph=round(self.electrode.slope_mv_per_ph(_ROOM_C), 2),
        )

    def limiting(self) -> Iterator[Caution]:
        """A caution if the pH goes beyond what the modulator can record."""
        ph = self.ph.excerpt(0, self.replay.duration_s - self.leader_s)
        for start, block in numbered_blocks(ph):
            time_s = (start + np.arange(len(block))) / ph.rate_hz
            duty = pwm.duty_cycle(self._input_mv(block, self.leader_s + time_s))
            if (limited := np.flatnonzero(np.isin(duty, pwm.DUTY_LIMITS))).size:
                yield Caution(
                    "ph-beyond-modulator",
                    f"pH {block[limited[0]]:.3g} at {time_s[limited[0]]:g} s is beyond the "
                    "modulator's range, so the tape holds that limit instead",
                )
                return

    def _input_mv(self, ph: Floats, time_s: ArrayLike) -> Floats:
        return DIVIDER_RATIO * self.electrode.in_patient_mv(ph, time_s)

    def _modulator_input(self) -> Signal:
        rate_hz = pwm.MODULATOR_RATE_HZ
        ph = _at_rate(self.ph, rate_hz)

        def read(start: int, stop: int) -> Floats:
            index = np.maximum(np.arange(start, stop) - round(self.leader_s * rate_hz), 0)
            return self._input_mv(samples_at(ph, index), np.arange(start, stop) / rate_hz)

        return Signal(read, max(int(self.replay.duration_s * rate_hz), 1), rate_hz)

    def _replayed(self, *, as_sliced: bool) -> pwm.PulseReader:
        """The pulses on nominal time.

        ``as_sliced`` gives them as the demodulator sees them, moved by noise and lost in dropouts.
        """
        recorded, replay = pwm.modulate(self._modulator_input()), self.replay
        transport = replay.transport
        cycles = math.ceil((replay.duration_s + 2 * _SPARE_S) * pwm.CARRIER_HZ)
        noises = [white_noise(cycles, pwm.CARRIER_HZ, (replay.seed, 6, edge)) for edge in (0, 1)]
        # An edge's jitter is the noise divided by its slope.
        jitter_s = pwm.EDGE_S / np.pi * 10 ** (-SIGNAL_TO_NOISE_DB / 20)

        def pulses(start_s: float, end_s: float) -> pwm.Pulses:
            on_tape = recorded(*transport.recorded_at_s([start_s, end_s]))
            edges_s = np.array([on_tape.rise_s, on_tape.fall_s])
            if as_sliced:
                lost = np.any([replay.dropouts.envelope(edge_s) for edge_s in edges_s], axis=0)
                edges_s = edges_s[:, ~lost]
            if as_sliced and not replay.linear and edges_s.size:
                cycle = np.rint((edges_s.mean(axis=0) + _SPARE_S) * pwm.CARRIER_HZ).astype(int)
                for edge_s, noise in zip(edges_s, noises, strict=True):
                    edge_s += jitter_s * samples_at(noise, cycle)
            return pwm.Pulses(*transport.nominal_at_s(edges_s))

        return pulses


def _output_v(duty: Floats) -> Floats:
    """The demodulator's output. No pH gives 0 V, so that can only mean a lost carrier or cable."""
    return _FULL_DUTY_V * duty


def _at_rate(ph: Signal, rate_hz: float) -> Signal:
    """Resample the pH. A slow log is joined by straight lines, or it would ring at each reflux."""
    length, last_s = math.ceil(ph.duration_s * rate_hz), (len(ph) - 1) / ph.rate_hz
    if ph.rate_hz > _SLOW_HZ:
        return resampled(ph, lambda time_s: np.minimum(time_s, last_s), length, rate_hz)

    def read(start: int, stop: int) -> Floats:
        position = np.arange(start, stop) * ph.rate_hz / rate_hz
        index = np.arange(int(position[0]), min(int(position[-1]) + 2, len(ph)))
        return np.interp(position, index, ph.read(index[0], index[-1] + 1))

    return Signal(read, length, rate_hz, ph.unit)
