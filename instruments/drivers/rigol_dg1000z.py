"""Rigol DG1022Z, DG1032Z and DG1062Z."""

import math

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, Level
from holterbench.instruments.drivers.scpi_generator import ScpiGenerator
from holterbench.signals.arrays import Floats

_TOP_CODE = 16383
_PACKET_POINTS = 8192
"""The guide allows twice this, which is reported not to work."""


class RigolDG1000Z(ScpiGenerator):
    family = "Rigol DG1000Z"
    identifies = r"Rigol Technologies,\s*DG10\d2Z"

    @property
    def max_points(self) -> int:
        return 2_000_000 if "DG1022Z" in self.identity.upper() else 8_000_000

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        return self._apply("SIN", frequency_hz, Level(amplitude_vpp))

    def _prepare(self) -> None:
        super()._prepare()
        self._set_high_z(":OUTP1:IMP")
        self.link.check_errors()

    def _loop(self, table: Floats, frequency_hz: float, level: Level, upload: bool) -> float:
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
        taken_hz = self._confirm_rate(rate_hz, self._ask_number(":SOUR1:FUNC:ARB:SRAT?"))
        self.link.check_errors()
        return taken_hz / len(table)

    def _upload(self, table: Floats) -> None:
        codes = np.round((table + 1) / 2 * _TOP_CODE).astype("<u2")
        packets = np.array_split(codes, math.ceil(len(codes) / _PACKET_POINTS))
        for count, packet in enumerate(packets, 1):
            flag = "END" if count == len(packets) else "CON"
            self.link.write_block(f":SOUR1:TRAC:DATA:DAC16 VOLATILE,{flag},", packet.tobytes())
            self.link.check_errors()

    def _apply(self, function: str, frequency_hz: float, level: Level) -> float:
        link, query = self.link, ":SOUR1:APPL?"
        link.write(f":SOUR1:APPL:{function} {frequency_hz:.7g},{level.amplitude},{level.offset},0")
        taken, _, settings = link.query(query).strip('"').partition(",")
        if not taken.upper().startswith(function):
            raise link.fault(f"the waveform was set to {function} but reads back as {taken!r}")
        taken_hz, taken_vpp, taken_v, _ = link.numbers(settings, 4, query)
        self._confirm_level(level, taken_vpp, taken_v)
        self._confirm_frequency(frequency_hz, taken_hz)
        link.check_errors()
        return taken_hz
