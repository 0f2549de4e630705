"""A capture's pH track as pH on recording time."""

from dataclasses import replace

import numpy as np

from holterbench.chain.ph_calibration import ph_from_replay
from holterbench.chain.pwm_slicer import demodulate_waveform
from holterbench.chain.tape_layout import PhCalibration
from holterbench.compensation.tape_events import blanked
from holterbench.compensation.time_base import TimeBase, backwards
from holterbench.compensation.track_survey import survey
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError
from holterbench.signals.filtering import filtered
from holterbench.signals.kernel import Kernel
from holterbench.signals.signal import Signal

_SETTLING_S = 0.25
_TOP_HZ = 6.0  # the channel ends at 3 Hz; above that is only the capture's noise
_REACH_S = 0.4
_LEAST_LEVEL = 0.1  # of the noise's peak to peak


def restored_ph(
    track: Signal, calibration: PhCalibration, base: TimeBase, rate_hz: float, *, pulse_train: bool
) -> Signal:
    """NaN in dropouts and wherever else the carrier is lost. A track without one is refused."""
    if pulse_train:
        track = _demodulated(track, base)
    elif (seen := survey(track, base.timing.speed)).level <= _LEAST_LEVEL * seen.swing:
        raise InputError(
            "no carrier, or an AC-coupled input: the track holds nothing but noise about zero"
        )
    ph = ph_from_replay(base.retimed(track, rate_hz), calibration)
    smoothing = Kernel.from_response(_low_pass, rate_hz, _REACH_S)
    return filtered(blanked(ph, base.events, _SETTLING_S), smoothing)


def _demodulated(train: Signal, base: TimeBase) -> Signal:
    """The duty cycle on the capture's clock. Wow does not change it, so retiming can wait."""
    forwards = backwards(train) if base.is_reversed else train
    duty = demodulate_waveform(replace(forwards, rate_hz=train.rate_hz / base.timing.speed))
    duty = replace(duty, rate_hz=train.rate_hz)
    return backwards(duty) if base.is_reversed else duty


def _low_pass(frequency_hz: Floats) -> Complexes:
    return np.asarray(1 / (1 + (frequency_hz / _TOP_HZ) ** 6), dtype=np.complex128)
