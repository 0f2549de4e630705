"""Rigol's DG1000Z generators, and its scopes, which all speak the DS1000Z's dialect."""

import math

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, OutputLevel, ScpiGenerator
from holterbench.instruments.drivers.scope import INPUT_CHANNEL
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
from holterbench.instruments.visa.link import VisaLink
from holterbench.signals.arrays import Floats

_TOP_CODE = 16383
_PACKET_POINTS = 8192
"""The guide allows twice this, which is reported not to work."""


class RigolDG1000Z(ScpiGenerator):
    """Rigol DG1022Z, DG1032Z and DG1062Z generators; and the DG800 and DG900, for sines only."""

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


_POINTS_PER_READ = 250_000
_RAW_MODE = 2


class RigolDS1000Z(SingleShotScope):
    """Rigol DS1054Z, DS1074Z, DS1104Z, their MSO versions, and the DS1000Z-E."""

    family = "Rigol DS1000Z"
    identifies = r"Rigol Technologies,\s*(DS|MSO)1\d\d[24]Z"
    vertical = Vertical(1e-3, ((0.2, 2.0), (10.0, 100.0)))
    horizontal = Horizontal(12, 50.0)
    depths = (6_000, 60_000, 600_000, 6_000_000, 12_000_000)
    max_points = depths[-1]
    bits = 8
    _sample_bytes = 1
    _offset_sign, _trigger_level = -1, ":TRIG:EDGE:LEV"

    def prepare(self) -> None:
        self.link.write("*CLS")
        self._run()
        self._show_inputs(":CHAN{}:DISP", "1", "0")
        self._set_inputs({":CHAN{}:PROB": 1, ":CHAN{}:COUP": "DC", ":CHAN{}:INV": "0"})
        self._leave_roll_mode()
        self.set_number(":TIM:MAIN:OFFS", 0)
        self.set_word(":ACQ:TYPE", "NORMal")
        self.set_word(":TRIG:MODE", "EDGE")
        self.set_word(":TRIG:EDGE:SOUR", f"CHANnel{INPUT_CHANNEL}")
        self.check_errors()

    def _leave_roll_mode(self) -> None:
        self.set_word(":TIM:MODE", "MAIN")

    def _set_horizontal(self, shot: Shot) -> None:
        self._run()
        self.set_number(":TIM:MAIN:SCAL", shot.s_per_div)
        self._set_depth(shot)
        self.link.write(":WAV:MODE NORM")  # raw mode may count the points only as it is entered

    def _run(self) -> None:
        """A scope that is stopped, or left in single sweep, ignores a depth and clamps a scale."""
        self.link.write(":TRIG:SWE AUTO")
        self.link.write(":RUN")

    def _set_depth(self, shot: Shot) -> None:
        self.set_number(":ACQ:MDEP", self._depth(shot))

    def _take(self, shot: Shot) -> None:
        self._single_shot(shot, ":STOP", ":SING", self._force_if_waiting)

    def _force_if_waiting(self) -> bool:
        status = self.ask_word(":TRIG:STAT?", "RUN", "WAIT", "TD", "AUTO", "STOP")
        if status == "WAIT":
            self.link.write(":TFOR")
        return status != "STOP"

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        width = self._sample_bytes
        self.set_word(":WAV:SOUR", f"CHANnel{channel}")
        self.set_word(":WAV:MODE", "RAW")
        self.set_word(":WAV:FORM", "BYTE" if width == 1 else "WORD")
        # The preamble's count of points is not always the depth, so the depth is what is read.
        depth = self._depth(shot)
        parts = [
            self._read_part(start, min(start + _POINTS_PER_READ, depth))
            for start in range(0, depth, _POINTS_PER_READ)
        ]
        codes = np.concatenate(parts)
        preamble = self.link.query(":WAV:PRE?")
        numbers = self.link.numbers(preamble, 10, ":WAV:PRE?")
        form, mode, _, _, interval_s, _, _, code_v, origin, middle = numbers
        self._require_record(channel, interval_s, code_v, middle)
        if (form, mode) != (width - 1, _RAW_MODE):
            raise self._unreadable(preamble, ":WAV:PRE?")
        # The middle code shows whether the converter's bits are at the top of a word.
        step = max(2 ** round(math.log2(2 * middle)) >> self.bits, 1)
        volts = (codes - origin - middle) * code_v
        return ChannelReading(interval_s, volts, step * code_v)

    def _read_part(self, start: int, stop: int) -> Floats:
        window = [f":WAV:STAR {start + 1}", f":WAV:STOP {stop}"]
        if start:
            window.reverse()  # the start must never pass the stop
        dtype = f"<u{self._sample_bytes}"
        return self._read_codes(":WAV:DATA?", stop - start, dtype, window=window)


class RigolDHO800(RigolDS1000Z):
    """Rigol DHO800, DHO900, DHO1000, DHO4000 and MHO900, with 12 bits and automatic roll."""

    family = "Rigol DHO800"
    identifies = r"Rigol Technologies,\s*(DHO([89]\d|[14]\d\d)[24]|MHO9\d)"
    vertical = Vertical(1e-3, ((0.05, 1.0), (0.2, 8.0), (2.0, 20.0), (10.0, 100.0)))
    horizontal = Horizontal(10, 500.0, slowest_rate_hz=200.0)
    depths = (1_000, 10_000, 100_000, 1_000_000, 10_000_000)
    max_points = depths[-1]
    bits = 12
    _sample_bytes = 2

    def prepare(self) -> None:
        super().prepare()
        if self._is("DHO4|MHO"):  # these also offer 50 Ω
            self._set_inputs({":CHAN{}:IMP": "OMEG"})

    def _leave_roll_mode(self) -> None:
        self.set_word(":TIM:ROLL", "0")  # or it rolls from 50 ms/div, and never triggers
        super()._leave_roll_mode()


class RigolMSO5000(RigolDS1000Z):
    """Rigol MSO5000, with ten divisions, and memory depths that are words."""

    family = "Rigol MSO5000"
    identifies = r"Rigol Technologies,\s*MSO5\d\d[24]"
    vertical = Vertical(1e-3, ((0.05, 1.0), (0.2, 30.0), (10.0, 100.0)))
    horizontal = Horizontal(10, 1000.0, slowest_rate_hz=100.0)
    depths = (1_000, 10_000, 100_000, 1_000_000, 10_000_000)
    max_points = depths[-1]

    def _set_horizontal(self, shot: Shot) -> None:
        super()._set_horizontal(shot)
        self._leave_roll_mode()  # a slow scale may have started it

    def _set_depth(self, shot: Shot) -> None:
        self._set_depth_by_word(shot)
