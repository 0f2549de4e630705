"""Keysight's and Agilent's generators, InfiniiVision scopes, and the generator inside those."""

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, OutputLevel, ScpiGenerator
from holterbench.instruments.drivers.scope import INPUT_CHANNEL, step_up
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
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


_MEMORY_BY_MODEL = (("EDU", 50_000), (r"\D*[12]", 500_000), ("", 1_000_000))
_RUNNING, _AWAITING_TRIGGER = 8, 32
_MIN_POINTS = 1000
_BYTE_FORMAT = 0


class KeysightInfiniiVision(SingleShotScope):
    """Keysight and Agilent InfiniiVision X-Series scopes, from the 1000 X to the 4000 X."""

    family = "Keysight InfiniiVision"
    identifies = r"(Keysight|Agilent) Technologies,\s*(DSO|MSO|EDU)[- ]?X ?[1-4]\d{3}[A-Z]"
    vertical = Vertical(1e-3, ((0.2, 2.0), (5.0, 50.0)))
    horizontal = Horizontal(10, 50.0)
    trigger_level_div = 0.0  # it remembers being armed, so a real edge may trigger it too
    _trigger_level = ":TRIG:EDGE:LEV"

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self.max_points = next(size for mark, size in _MEMORY_BY_MODEL if self._is(mark))

    def prepare(self) -> None:
        # In segmented mode one shot takes many triggers. A model without it may report an error.
        self.link.write(":ACQ:MODE RTIM")
        self.link.write("*CLS")
        self._show_inputs(":CHAN{}:DISP", "1", "0")
        high_z = {":CHAN{}:IMP": "ONEMeg"} if self._is(r"\D*[34]") else {}  # these also offer 50 Ω
        self._set_inputs({":CHAN{}:PROB": 1, ":CHAN{}:COUP": "DC", ":CHAN{}:INV": "0", **high_z})
        self.set_word(":TIM:MODE", "MAIN")
        self.set_number(":TIM:POS", 0)
        self.set_word(":ACQ:TYPE", "NORMal")
        self.set_word(":TRIG:MODE", "EDGE")
        self.set_word(":TRIG:EDGE:SOUR", f"CHANnel{INPUT_CHANNEL}")
        self.set_word(":WAV:FORM", "BYTE")
        self.set_word(":WAV:UNS", "1")
        self.check_errors()

    def _set_horizontal(self, shot: Shot) -> None:
        self.link.write(":STOP")
        self.set_number(":TIM:SCAL", shot.s_per_div)

    def _take(self, shot: Shot) -> None:
        self.ask_number(":AER?")  # reading clears the arm event of the record before
        self.link.write(":SING")
        started = False
        for _ in self._polls(shot):
            armed = self.ask_number(":AER?")
            condition = int(self.ask_number(":OPER:COND?"))
            started = bool(started or armed or condition & _RUNNING)
            if not condition & _RUNNING:
                if started:
                    return
            elif armed or condition & _AWAITING_TRIGGER:
                self.link.write(":TRIG:FORC")

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        link = self.link
        self.set_word(":WAV:SOUR", f"CHANnel{channel}")
        # Neither reads back as it was set, so the preamble is the check. The scope thins its
        # record by a whole factor, which may leave half of the points that were asked for.
        link.write(":WAV:POIN:MODE RAW")
        asked = round(step_up(max(2 * shot.points, _MIN_POINTS)))
        link.write(f":WAV:POIN {asked if asked < self.max_points else 'MAX'}")
        preamble = link.query(":WAV:PRE?")
        numbers = link.numbers(preamble, 10, ":WAV:PRE?")
        form, _, points, _, interval_s, _, _, step_v, centre_v, middle = numbers
        self._require_record(channel, points, interval_s, step_v)
        if form != _BYTE_FORMAT:
            raise self._unreadable(preamble, ":WAV:PRE?")
        codes = self._read_codes(":WAV:DATA?", points, "u1")
        # Code 0 marks a hole in the record. It lies off the screen, and so counts as clipping.
        volts = (codes - middle) * step_v + centre_v
        return ChannelReading(interval_s, volts, step_v)
