"""The fit to calibration pulses as the command runs it, on a tape's capture too."""

from functools import wraps
from os import PathLike
from typing import Any

from holterbench.compensation.pulses import fitting
from holterbench.compensation.pulses.fitting import PulseFit
from holterbench.compensation.tape.pulse_capture import open_pulse_capture
from holterbench.signals.cautions import gathered


@wraps(fitting.fit_pulses)
def fit_pulses(capture: Any, **options: Any) -> PulseFit:
    with gathered():
        if isinstance(capture, str | PathLike):
            capture = open_pulse_capture(capture, speed=options.pop("speed", None))
        return fitting.fit_pulses(capture, **options)
