"""Rigol DG1022Z, DG1032Z and DG1062Z."""

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError

_TOP_CODE = 16383
_POINTS = 8192
"""The table of frequency mode. A longer one would put the generator in sample-rate mode."""
_PACKET_POINTS = 16384
_HIGH_Z_OHM = 1e6


class RigolDG1000Z(Generator):
    family = "Rigol DG1000Z"
    identifies = r"Rigol Technologies,\s*DG10\d2Z"

    _loaded = b""

    def prepare(self) -> None:
        self.link.write("*RST")  # ends any modulation, sweep or burst
        self.link.write("*CLS")
        self.set_output(False)
        self.link.write(":OUTP1:IMP INF")
        load = self.link.query(":OUTP1:IMP?").upper()
        if (
            not load.startswith("INF")
            and self.link.numbers(load, 1, ":OUTP1:IMP?")[0] < _HIGH_Z_OHM
        ):
            raise self.link.fault("the load setting stays at a low impedance, not High-Z")
        self.link.check_errors()
        self._loaded = b""

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        return self._apply("SIN", frequency_hz, amplitude_vpp)

    def set_arbitrary(self, shape: Floats, frequency_hz: float, amplitude_vpp: float) -> float:
        if not 8 <= len(shape) <= _POINTS:
            raise InputError(f"a {self.family} takes 8 to {_POINTS} points, not {len(shape)}")
        if not np.abs(shape).max() <= 1:
            raise InputError("an arbitrary waveform must lie between -1 and 1")
        table = np.interp(
            np.arange(_POINTS) / _POINTS, np.arange(len(shape)) / len(shape), shape, period=1
        )
        codes = np.round((table + 1) / 2 * _TOP_CODE).astype("<u2").tobytes()
        if codes != self._loaded:
            self.link.write_block(":SOUR1:TRAC:DATA:DAC16 VOLATILE,END,", codes)
            self.link.check_errors()
            self._loaded = codes
        return self._apply("USER", frequency_hz, amplitude_vpp)

    def set_output(self, on: bool) -> None:
        self.link.set_word(":OUTP1", "ON" if on else "OFF")

    @property
    def max_points(self) -> int:
        return 2_000_000 if "DG1022Z" in self.identity.upper() else 8_000_000

    def _play(self, shape: Floats, rate_hz: float, amplitude_vpp: float, offset_v: float) -> float:
        link = self.link
        self._loaded = b""
        link.write(f":SOUR1:APPL:ARB {rate_hz:.9g},{amplitude_vpp:.4g},{offset_v:.4f}")
        codes = np.round((shape + 1) / 2 * _TOP_CODE).astype("<u2")
        packets = np.array_split(codes, -(-len(codes) // _PACKET_POINTS))
        for count, packet in enumerate(packets, 1):
            flag = "END" if count == len(packets) else "CON"
            link.write_block(f":SOUR1:TRAC:DATA:DAC16 VOLATILE,{flag},", packet.tobytes())
        link.check_errors()
        return link.confirm("the rate", rate_hz, link.query_number(":SOUR1:FUNC:ARB:SRAT?"))

    def _apply(self, function: str, frequency_hz: float, amplitude_vpp: float) -> float:
        link = self.link
        link.write(f":SOUR1:APPL:{function} {frequency_hz:.7g},{amplitude_vpp:.4g},0,0")
        taken, _, settings = link.query(":SOUR1:APPL?").strip('"').partition(",")
        if taken != function:
            raise link.fault(f"the waveform was set to {function} but reads back as {taken!r}")
        taken_hz, taken_vpp, offset_v, _ = link.numbers(settings, 4, ":SOUR1:APPL?")
        link.confirm("the amplitude in Vpp", amplitude_vpp, taken_vpp, 1e-4 + 1e-3 * amplitude_vpp)
        link.confirm("the offset in V", 0.0, offset_v, 1e-4)
        link.confirm("the frequency in Hz", frequency_hz, taken_hz, 1e-6)
        link.check_errors()
        return taken_hz
