"""Keysight and Agilent InfiniiVision X-Series, 1000 X to 4000 X."""

from holterbench.instruments.drivers.scope import CHANNELS, INPUT_CHANNEL, step_up
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
from holterbench.instruments.visa.link import VisaLink

_MEMORY_BY_MODEL = (("EDU", 50_000), (r"\D*[12]", 500_000), ("", 1_000_000))
_RUNNING, _AWAITING_TRIGGER = 8, 32
_MIN_POINTS = 1000
_BYTE_FORMAT = 0


class KeysightInfiniiVision(SingleShotScope):
    """Keysight InfiniiVision X-Series scopes."""

    family = "Keysight InfiniiVision"
    identifies = r"(Keysight|Agilent) Technologies,\s*(DSO|MSO|EDU)[- ]?X ?[1-4]\d{3}[A-Z]"
    vertical = Vertical(1e-3, ((0.2, 2.0), (5.0, 50.0)))
    horizontal = Horizontal(10, 50.0)
    trigger_level_div = 0.0  # the arm event is latched, so an edge may come before the force
    _trigger_level = ":TRIG:EDGE:LEV"

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self.max_points = next(size for mark, size in _MEMORY_BY_MODEL if self._is(mark))

    def prepare(self) -> None:
        # In segmented mode one shot takes many triggers. A model without it may report an error.
        self.link.write(":ACQ:MODE RTIM")
        self.link.write("*CLS")
        for channel in self._model_channels():
            self.set_word(f":CHAN{channel}:DISP", "1" if channel in CHANNELS else "0")
        for channel in CHANNELS:
            self.set_number(f":CHAN{channel}:PROB", 1)
            self.set_word(f":CHAN{channel}:COUP", "DC")
            self.set_word(f":CHAN{channel}:INV", "0")
            if self._is(r"\D*[34]"):  # these also offer 50 Ω
                self.set_word(f":CHAN{channel}:IMP", "ONEMeg")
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
        form, _, points, _, interval_s, _, _, step_v, centre_v, middle = self.link.numbers(
            preamble, 10, ":WAV:PRE?"
        )
        self._require_record(channel, points, interval_s, step_v)
        if form != _BYTE_FORMAT:
            raise self._unreadable(preamble, ":WAV:PRE?")
        codes = self._read_codes(":WAV:DATA?", points, "u1")
        # Code 0 marks a hole in the record. It lies off the screen, and so counts as clipping.
        volts = (codes - middle) * step_v + centre_v
        return ChannelReading(interval_s, volts, step_v)
