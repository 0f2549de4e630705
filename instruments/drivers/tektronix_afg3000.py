"""Tektronix AFG3000, AFG3000B, AFG3000C and AFG31000."""

import numpy as np

from holterbench.instruments.drivers.generator import OutputLevel, ScpiGenerator
from holterbench.signals.arrays import Floats

_TOP_CODE = 16382


class TektronixAFG3000(ScpiGenerator):
    """Tektronix AFG3000 and AFG31000 generators."""

    family = "Tektronix AFG3000"
    identifies = r"Tektronix,\s*AFG3\d{3}"

    _output = ":OUTP1:STAT"
    _load = ":OUTP1:IMP"
    _function = ":SOUR1:FUNC:SHAP"
    _frequency = ":SOUR1:FREQ:FIX"
    _amplitude = ":SOUR1:VOLT:AMPL"
    max_points = 131_072
    min_frequency_hz = 1e-3

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        if upload:
            codes = np.round((table + 1) / 2 * _TOP_CODE).astype(">u2")
            self.link.write(f":DATA:DEF EMEM,{len(codes)}")
            self.link.write_block(":DATA EMEM,", codes.tobytes())
            self.check_errors()
        self.set_word(self._function, "EMEMory", "EMEM1", "EMEMORY1")
        return self._tune(frequency_hz, level)

    def check_errors(self) -> None:
        self.link.query("*ESR?")  # as in the maker's examples: this releases events to the queue
        super().check_errors()
