"""Rigol DG1022Z, DG1032Z and DG1062Z; and sines on the DG800 and DG900."""

import math

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, OutputLevel, ScpiGenerator
from holterbench.instruments.visa.link import VisaLink
from holterbench.signals.arrays import Floats

_TOP_CODE = 16383
_PACKET_POINTS = 8192
"""The guide allows twice this, which is reported not to work."""


class RigolDG1000Z(ScpiGenerator):
    """Rigol DG1000Z, DG800 and DG900 generators."""

    family = "Rigol DG1000Z"
    identifies = r"Rigol Technologies,\s*DG(10\d2Z|[89]\d[12],)"

    _load = ":OUTP1:IMP"
    _unit = None

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        if not self._is("DG[89]"):  # sources disagree on the codes that those take
            self.max_points = 2_000_000 if self._is("DG1022Z") else 8_000_000

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        return self._apply("SIN", frequency_hz, OutputLevel(amplitude_vpp))

    def configure(self) -> None:
        self.link.query("*OPC?")  # waits for the reset
        super().configure()

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        if len(table) == TABLE_POINTS:  # the one length that frequency mode plays as it is
            if upload:
                self._upload(table)
            return self._apply("USER", frequency_hz, level)
        rate_hz = frequency_hz * len(table)
        # Sample-rate mode comes first, or a short table would be stretched as it arrives.
        self.link.write(f":SOUR1:APPL:ARB {rate_hz:.9g},{level.amplitude},{level.offset}")
        if upload:
            self._upload(table)
        self._read_back_level(level)
        taken_hz = self._confirm_number(":SOUR1:FUNC:ARB:SRAT", rate_hz, 1e-6)
        self.check_errors()
        return taken_hz / len(table)

    def _upload(self, table: Floats) -> None:
        codes = np.round((table + 1) / 2 * _TOP_CODE).astype("<u2")
        packets = np.array_split(codes, math.ceil(len(codes) / _PACKET_POINTS))
        for count, packet in enumerate(packets, 1):
            flag = "END" if count == len(packets) else "CON"
            self.link.write_block(f":SOUR1:TRAC:DATA:DAC16 VOLATILE,{flag},", packet.tobytes())
            self.check_errors()

    def _apply(self, function: str, frequency_hz: float, level: OutputLevel) -> float:
        settings = f"{frequency_hz:.7g},{level.amplitude},{level.offset},0"
        self.link.write(f":SOUR1:APPL:{function} {settings}")
        taken_hz = self._retry(lambda: self._read_back(function, frequency_hz, level))
        self.check_errors()
        return taken_hz

    def _read_back(self, function: str, frequency_hz: float, level: OutputLevel) -> float:
        query = ":SOUR1:APPL?"
        taken, _, settings = self.link.query(query).strip('"').partition(",")
        if not taken.upper().startswith(function):
            raise self._not_taken("the waveform", function, taken)
        taken_hz, taken_vpp, taken_v, _ = self.link.numbers(settings, 4, query)
        self._confirm_level(level, taken_vpp, taken_v)
        return self._confirm_frequency(frequency_hz, taken_hz)
