"""Keysight's and Agilent's generators, and the one inside an InfiniiVision scope."""

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, OutputLevel, ScpiGenerator
from holterbench.instruments.visa.link import VisaLink
from holterbench.signals.arrays import Floats

_TOP_CODE = 32767
_NAME = "HOLTERBENCH"


class Keysight33500(ScpiGenerator):
    """Keysight 33500, 33600A and EDU33210 generators."""

    family = "Keysight 33500"
    identifies = r"(Agilent|Keysight)( Technologies)?,\s*(33[56](09|[12]\d)[AB]|EDU3321\dA)"
    max_points = 1_000_000

    # APPLy is never sent, since on this family it turns the output on.
    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        link = self.link
        if upload:
            link.write(":SOUR1:DATA:VOL:CLE")  # a name that is in use would be refused
            link.write(":FORM:BORD NORM")
            codes = np.round(table * _TOP_CODE).astype(">i2")
            link.write_block(f":SOUR1:DATA:ARB:DAC {_NAME},", codes.tobytes())
            link.write(f":SOUR1:FUNC:ARB {_NAME}")
            link.write(":SOUR1:FUNC:ARB:FILT OFF")  # the filters overshoot or dull the waveform
            self.check_errors()
        self.set_word(":SOUR1:FUNC", "ARBitrary")
        taken_hz = self.set_number(":SOUR1:FUNC:ARB:SRAT", frequency_hz * len(table), 1e-6)
        self._set_level(level)
        self.check_errors()
        return taken_hz / len(table)


class Keysight33220A(ScpiGenerator):
    """Agilent and Keysight 33220A, 33210A and 33250A, with one channel and no sample rate."""

    family = "Keysight 33220A"
    identifies = r"(Agilent|Keysight)( Technologies)?,\s*332[125]0A"

    _output, _load, _function = ":OUTP", ":OUTP:LOAD", ":FUNC"
    _frequency, _amplitude, _offset, _unit = ":FREQ", ":VOLT", ":VOLT:OFFS", ":VOLT:UNIT"

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self.max_points = TABLE_POINTS if self._is("33210A") else 65_536

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        if upload:
            codes = np.round(table * (2047 if self._is("33250A") else 8191)).astype("<i2")
            self.link.write(":FORM:BORD SWAP")
            self.link.write_block(":DATA:DAC VOLATILE, ", codes.tobytes())
            self.check_errors()
            self.set_word(":FUNC:USER", "VOLATILE")
        self.set_word(self._function, "USER")
        return self._tune(frequency_hz, level)


class KeysightWaveGen(ScpiGenerator):
    """The WaveGen of a Keysight InfiniiVision scope. Only the 3000 X and 4000 X load waveforms."""

    family = "Keysight WaveGen"
    identifies = (
        r"(Keysight|Agilent) Technologies,\s*(DSO|MSO|EDU)[- ]?X ?(1\d{3}G|[2-4]\d{3}[A-Z])"
    )
    min_frequency_hz = frequency_step_hz = 0.1

    _reset = "*CLS;:WGEN:RST"  # *RST would reset the scope as well
    _output, _load, _function = ":WGEN:OUTP", ":WGEN:OUTP:LOAD", ":WGEN:FUNC"
    _frequency, _amplitude, _offset = ":WGEN:FREQ", ":WGEN:VOLT", ":WGEN:VOLT:OFFS"

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self.max_points = 0 if self._is(r"\D*[12]") else TABLE_POINTS

    def configure(self) -> None:
        self.check_errors()  # a scope without the licence refuses the reset, and answers no query
        self.set_output(False)
        self.set_word(self._load, "ONEMeg")

    def set_output(self, on: bool) -> None:
        self.set_word(self._output, "1" if on else "0")

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        self.set_word(self._function, "ARBitrary")
        if upload:
            self.link.write(":WGEN:ARB:BYT LSBF")
            self.link.write_block(":WGEN:ARB:DATA ", table.astype("<f4").tobytes())
            self.check_errors()
        return self._tune(frequency_hz, level)
