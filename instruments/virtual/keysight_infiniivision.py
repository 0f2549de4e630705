"""The dialect of a Keysight InfiniiVision scope, as a DSOX1102G."""

import math
from typing import Any, ClassVar

import numpy as np

from holterbench.instruments.virtual.keysight_generators import VirtualWaveGen
from holterbench.instruments.virtual.scope import Hardware, StoredChannel, VirtualScope
from holterbench.instruments.virtual.scpi import (
    ILLEGAL_VALUE,
    SETTINGS_CONFLICT,
    Command,
    ScpiError,
    data_block,
)
from holterbench.instruments.virtual.wiring import Wiring

_SOURCES = ("CHANnel1", "CHANnel2")
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}
_MEASUREMENT_POINTS = 62_500
_SMALL_MEMORY = 100_000
_DIVISIONS_HIGH = 8
_RUNNING, _AWAITING_TRIGGER = 8, 32
_LABEL_LENGTH = 10
_AUTOSCALE_POINTS = 4096


class VirtualInfiniiVision(VirtualScope):
    """A Keysight DSOX1102G."""

    hardware = Hardware(
        "KEYSIGHT TECHNOLOGIES,DSO-X 1102G,VIRTUAL,01.20.2019061038",
        channels=2,
        divisions=10,
        slowest_s_per_div=50.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.2, 2.0), (10.0, 100.0)),
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth": 500_000,
        "reference": "CENT",
        "trigger_source": "CHAN1",
        "noise_reject": False,
        "hf_reject": False,
        "holdoff_s": 6e-8,
        "complete": 100,
        "armed": False,
        "points": 1000,
        "unsigned": True,
    }
    no_error = '+0,"No error"'
    no_record = '+109,"No Data For Operation"'

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._add_channel_commands()
        self._add_acquisition_commands()
        self._choice(":WAVeform:SOURce", "source", *_SOURCES)
        self._choice(":WAVeform:POINts:MODE", "mode", "NORMal", "MAXimum", "RAW")
        self._choice(":WAVeform:FORMat", "form", "BYTE", "WORD", "ASCii")
        self._choice(":WAVeform:BYTeorder", "byte_order", "MSBFirst", "LSBFirst")
        self._setting(":WAVeform:UNSigned", "unsigned", Command.switch)
        self.on(":WAVeform:POINts", self._set_points)
        self._query(":WAVeform:POINts", lambda _: self._points())
        self.on(":WAVeform:PREamble?", self._preamble)
        self.on(":WAVeform:DATA?", self._data)
        self.on(":SYSTem:PRESet", lambda _: self._reset())
        self.adopt(VirtualWaveGen(wiring), "WGEN")
        if "left-segmented" in wiring.quirks:
            self._settings["sampling"] = "SEGM"
        if "swapped-bytes" in wiring.quirks:
            self._settings["byte_order"] = "LSBF"

    def _is_segmented(self) -> bool:
        return bool(self._settings["sampling"] == "SEGM")

    def _depth(self) -> int:
        return _SMALL_MEMORY if "small-memory" in self._wiring.quirks else super()._depth()

    def _add_channel_commands(self) -> None:
        self._setting(":CHANnel<n>:DISPlay", "shown", Command.switch)
        self._setting(":CHANnel<n>:INVert", "inverted", Command.switch)
        self._setting(":CHANnel<n>:BWLimit", "band_limited", Command.switch)
        self._setting(
            ":CHANnel<n>:LABel", "label", lambda c: '"' + c.text().strip('"')[:_LABEL_LENGTH] + '"'
        )
        self._choice(":CHANnel<n>:COUPling", "coupling", "DC", "AC")
        self._choice(":CHANnel<n>:IMPedance", "impedance", "ONEMeg")
        self._setting(":CHANnel<n>:PROBe", "probe", self._probe)
        self._vertical(":CHANnel<n>:SCALe", "scale_v")
        self._vertical(":CHANnel<n>:RANGe", "scale_v", factor=_DIVISIONS_HIGH)
        self._vertical(":CHANnel<n>:OFFSet", "centre_v")
        self.on(":CHANnel<n>?", self._channel_setup)

    def _add_acquisition_commands(self) -> None:
        self._choice(":TIMebase:MODE", "time_mode", "MAIN", "WINDow", "XY", "ROLL")
        self._choice(":TIMebase:REFerence", "reference", "LEFT", "CENTer", "RIGHt")
        self._setting(":TIMebase:SCALe", "s_per_div", self._time_scale)
        self._setting(":TIMebase:POSition", "delay_s", Command.number)
        self.on(":TIMebase:RANGe", lambda c: self._set_duration(c.number()))
        self._query(":TIMebase:RANGe", lambda _: self._duration_s())
        self.on(":TIMebase?", self._timebase_setup)
        self._choice(":ACQuire:TYPE", "acquisition", "NORMal", "AVERage", "HRESolution", "PEAK")
        self._choice(":ACQuire:MODE", "sampling", "RTIMe", "SEGMented")
        self._choice(":TRIGger:MODE", "trigger_mode", "EDGE")
        self._choice(":TRIGger[:EDGE]:SOURce", "trigger_source", *_SOURCES)
        self._setting(":TRIGger[:EDGE]:LEVel", "trigger_level_v", Command.number)
        self._choice(":TRIGger[:EDGE]:SLOPe", "slope", "POSitive", "NEGative")
        self._choice(":TRIGger[:EDGE]:COUPling", "trigger_coupling", "DC", "AC", "LFReject")
        self._setting(":TRIGger:NREJect", "noise_reject", Command.switch)
        self._setting(":TRIGger:HFReject", "hf_reject", Command.switch)
        self._setting(":TRIGger:HOLDoff", "holdoff_s", Command.number)
        self._choice(":TRIGger:SWEep", "sweep", "AUTO", "NORMal")
        self._setting(":ACQuire:COMPlete", "complete", lambda command: int(command.number()))
        self.on(":TRIGger:FORCe", lambda _: self._force())
        self.on(":RUN", lambda _: self._run())
        self.on(":STOP", self._halt)
        self.on(":SINGle", lambda _: self._arm())
        self.on(":DIGitize", self._digitise)
        self.on(":AUToscale", self._autoscale)
        self._query(":AER", self._arm_event)
        self._query(":OPERegister:CONDition", lambda _: self._watch())

    def _reset(self) -> None:
        super()._reset()
        for number, channel in self._channels.items():
            channel.label = f'"{number}"'

    def _text(self, value: object) -> str:
        if isinstance(value, float):
            return f"{value + 0.0:+.5E}"
        return f"{value:+d}" if type(value) is int else super()._text(value)

    def _nearest_time_scale(self, wanted_s: float) -> float:
        """Its timebase has a vernier, so it takes any scale."""
        return min(max(wanted_s, 5e-9), self.hardware.slowest_s_per_div)

    def _set_duration(self, duration_s: float) -> None:
        self._settings["s_per_div"] = self._nearest_time_scale(duration_s / self.hardware.divisions)

    def _channel_setup(self, command: Command) -> str:
        c, text = self._channel(command), self._text
        return (
            f":CHAN{command.channel}:RANG {text(_DIVISIONS_HIGH * c.scale_v * c.probe)};"
            f"OFFS {text(c.centre_v * c.probe)};COUP {c.coupling};IMP ONEM;DISP {c.shown:d};"
            f"BWL {c.band_limited:d};INV {c.inverted:d};LAB {c.label};UNIT VOLT;"
            f"PROB {text(c.probe)};PROB:SKEW +0.00E+00;STYP SING"
        )

    def _timebase_setup(self, command: Command) -> str:
        settings = self._settings
        return (
            f":TIM:MODE {settings['time_mode']};REF {settings['reference']};"
            f"MAIN:RANG {self._text(self._duration_s())};POS {self._text(settings['delay_s'])}"
        )

    def _arm(self) -> None:
        super()._arm()
        self._arm_is_due = True

    def _watch(self) -> int:
        """Let a shot move on, latch its arm event once, and give the condition register."""
        phase = self._poll()
        if phase not in (None, "filling") and self._arm_is_due:
            self._settings["armed"], self._arm_is_due = True, False
        return (_RUNNING if self._running else 0) | (_AWAITING_TRIGGER if phase == "waiting" else 0)

    def _arm_event(self, command: Command) -> int:
        self._watch()
        armed, self._settings["armed"] = self._settings["armed"], False
        return int(armed)

    def _halt(self, command: Command) -> None:
        """Stop, and keep what was on the screen. That record is made only if a client reads it."""
        self._owes_record = self._running and self._shot is None
        self._stop()

    def _run(self) -> None:
        super()._run()
        self._owes_record = self._arm_is_due = False

    def _finish(self, auto: bool) -> None:
        if self._shot:
            self._shot.finish(auto)
            self._watch()

    def _digitise(self, command: Command) -> None:
        if self._rolls():
            raise ScpiError(SETTINGS_CONFLICT)
        sources = [command.choice(*_SOURCES, index=i) for i in range(len(command.arguments))]
        for number, channel in self._channels.items() if sources else ():
            channel.shown = f"CHAN{number}" in sources
        self._arm()
        self._finish(auto=True)

    def _autoscale(self, command: Command) -> None:
        wiring = self._wiring
        time_s = wiring.clock.now_s + np.linspace(0, 2 * wiring.period_s, _AUTOSCALE_POINTS)
        for number, channel in self._channels.items():
            volts = wiring.volts(number, time_s)
            channel.shown, channel.centre_v = True, float(volts.max() + volts.min()) / 2
            channel.scale_v = float(np.ptp(volts)) / (_DIVISIONS_HIGH - 2)
            self._clamp(channel)
        self._settings["time_mode"] = "MAIN"
        self._set_duration(2 * wiring.period_s)
        self._run()

    def _set_points(self, command: Command) -> None:
        named = {"MAX": self._depth(), "NOR": _MEASUREMENT_POINTS}
        points = named.get(command.text()[:3]) or int(command.number())
        if points < 100:
            raise ScpiError(ILLEGAL_VALUE)
        self._settings["points"] = points

    def _points(self) -> int:
        """The raw record, which needs a stopped scope, or the shorter one; thinned evenly."""
        raw = self._settings["mode"] != "NORM" and not self._running
        held = self._depth() if raw else _MEASUREMENT_POINTS
        return held // math.ceil(held / int(self._settings["points"]))

    def _selected(self, command: Command) -> StoredChannel:
        if self._shot:
            self._finish(auto=False)
        elif self._owes_record or (self._running and not self._records):
            running = self._running
            self._arm()
            self._finish(auto=True)
            self._running = running
        return super()._selected(command)

    def _preamble(self, command: Command) -> str:
        if self._misbehaves("stray-preamble"):
            return "+0"
        self._was_described = True
        record, settings = self._selected(command), self._settings
        points, factor = self._points(), 1 if settings["form"] == "BYTE" else 256
        middle = self.hardware.middle_code * factor if settings["unsigned"] else 0
        return (
            f"{_FORMATS[settings['form']]:+d},{_TYPES[settings['acquisition']]:+d},{points:+d},+1,"
            f"{record.duration_s / points:+.8E},{-record.duration_s / 2:+.8E},+0,"
            f"{record.shown_step_v / factor:+.8E},{record.shown_centre_v:+.8E},{middle:+d}"
        )

    def _data(self, command: Command) -> bytes:
        record, settings = self._selected(command), self._settings
        middle = self.hardware.middle_code
        codes = self._sent(self._codes(record, self._points()))
        codes = np.maximum(codes, 1)  # 0 is kept for a hole
        if settings["form"] == "ASC":
            volts = (codes - middle) * record.shown_step_v + record.shown_centre_v
            return data_block(",".join(f"{value: e}" for value in volts).encode(), digits=8)
        width = 1 if settings["form"] == "BYTE" else 2
        kind, zero = ("u", 0) if settings["unsigned"] else ("i", middle)
        order = ">" if settings["byte_order"] == "MSBF" else "<"
        words = ((codes - zero) * 256 ** (width - 1)).astype(f"{order}{kind}{width}")
        return data_block(words.tobytes(), digits=8)
