"""Tektronix AFG3000, AFG3000B, AFG3000C and AFG31000."""

import numpy as np

from holterbench.instruments.drivers.generator import Level
from holterbench.instruments.drivers.scpi_generator import ScpiGenerator
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError

_TOP_CODE = 16382
_LONGEST_PERIOD_S = 1000.0


class TektronixAFG3000(ScpiGenerator):
    family = "Tektronix AFG3000"
    identifies = r"Tektronix,\s*AFG3\d{3}"

    _output = ":OUTP1:STAT"
    _frequency = ":SOUR1:FREQ:FIX"
    _amplitude = ":SOUR1:VOLT:AMPL"

    @property
    def max_points(self) -> int:
        return 131_072

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        self._choose(":SOUR1:FUNC:SHAP", "SIN", "SINUSOID")
        return self._tune(frequency_hz, Level(amplitude_vpp))

    def _prepare(self) -> None:
        super()._prepare()
        self._set_high_z(":OUTP1:IMP")
        self._choose(":SOUR1:VOLT:UNIT", "VPP")
        self._check_errors()

    def _loop(self, table: Floats, frequency_hz: float, level: Level, upload: bool) -> float:
        if round(1 / frequency_hz, 6) > _LONGEST_PERIOD_S:
            raise InputError(
                f"this {self.family} repeats a waveform every {_LONGEST_PERIOD_S:g} s at most, "
                f"not every {1 / frequency_hz:g} s"
            )
        if upload:
            codes = np.round((table + 1) / 2 * _TOP_CODE).astype(">u2")
            self.link.write(f":DATA:DEF EMEM,{len(codes)}")
            self.link.write_block(":DATA EMEM,", codes.tobytes())
            self._check_errors()
        self._choose(":SOUR1:FUNC:SHAP", "EMEM", "EMEM1", "EMEMORY", "EMEMORY1")
        return self._tune(frequency_hz, level)

    def _tune(self, frequency_hz: float, level: Level) -> float:
        taken_hz = self._set_frequency(frequency_hz)
        self._set_level(level)
        self._check_errors()
        return taken_hz

    def _check_errors(self) -> None:
        self.link.query("*ESR?")  # as in the maker's examples: this releases events to the queue
        self.link.check_errors()
