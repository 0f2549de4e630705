"""The dialect of a Tektronix TBS2000B scope."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from holterbench.instruments.virtual.scope import (
    Hardware,
    StoredChannel,
    VirtualScope,
)
from holterbench.instruments.virtual.scpi import UNDEFINED_HEADER, Command, ScpiError, data_block
from holterbench.instruments.virtual.wiring import Wiring

_SOURCES = ("CH1", "CH2", "CH3", "CH4")
_DEPTHS = (1_000, 2_000, 20_000, 200_000, 2_000_000, 5_000_000)
_STATES = {"filling": "ARMED", "waiting": "READY", "triggered": "TRIGGER", "done": "SAVE"}
_ROLLS_FROM_S_PER_DIV = 0.04
_POWER_ON = 128


class VirtualTBS(VirtualScope):
    """A Tektronix TBS."""

    hardware = Hardware(
        "TEKTRONIX,TBS2104B,VIRTUAL,CF:91.1CT FV:v1.16",
        channels=4,
        divisions=16,
        time_steps=(1, 2, 4),
        slowest_s_per_div=100.0,
        finest_v_per_div=1e-3,
        offsets_v=((0.05, 1.0), (0.5, 10.0), (10.0, 100.0)),
    )
    defaults: ClassVar[dict[str, Any]] = {
        "headers": True,
        "depth": 2_000,
        "trigger_source": "CH1",
        "width": 1,
        "first": 1,
        "last": 2_500,
    }
    long_replies = True

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._event_status = _POWER_ON
        self._events: list[str] = []
        self._setting(":HEADer", "headers", Command.switch)
        self._query(":ALLEv", self._read_events)
        self.on(":SYSTem:ERRor[:NEXT]?", _undefined)
        self._setting(":SELect:CH<n>", "shown", Command.switch)
        self._setting(":CH<n>:INVert", "inverted", Command.switch)
        self._choice(":CH<n>:COUPling", "coupling", "DC", "AC", "GND")
        self.on(":CH<n>:PRObe:GAIN", self._set_probe_gain)
        self._query(":CH<n>:PRObe:GAIN", lambda c: 1 / self._channel(c).probe)
        self._vertical(":CH<n>:SCAle", "scale_v")
        self._vertical(":CH<n>:OFFSet", "centre_v")
        self._setting(":CH<n>:POSition", "position_div", lambda c: min(max(c.number(), -5.0), 5.0))
        self._setting(":HORizontal[:MAIn]:SCAle", "s_per_div", self._time_scale)
        self._setting(":HORizontal:RECOrdlength", "depth", _nearest_depth)
        self._choice(":ACQuire:MODe", "acquisition", "SAMple")
        self._choice(":ACQuire:STOPAfter", "stop_after", "RUNSTop", "SEQuence")
        self.on(":ACQuire:STATE", self._set_state)
        self._query(":ACQuire:STATE", self._state)
        self._choice(":TRIGger:A:TYPe", "trigger_type", "EDGe")
        self._choice(":TRIGger:A:MODe", "trigger_mode", "AUTO", "NORMal")
        self._choice(":TRIGger:A:EDGE:SOUrce", "trigger_source", *_SOURCES)
        self._setting(":TRIGger:A:LEVel", "trigger_level_v", Command.number)
        self.on(":TRIGger", lambda c: self._force() if c.choice("FORCe") else None)
        self._query(":TRIGger:STATE", lambda _: self._status(_STATES, "AUTO"))
        self._add_waveform_commands()

    def _add_waveform_commands(self) -> None:
        self._choice(":DATa:SOUrce", "source", *_SOURCES)
        self._choice(":DATa:ENCdg", "encoding", "RIBinary", "RPBinary")
        self._setting(":DATa:WIDth", "width", lambda c: int(c.choice("1", "2")))
        self._setting(":DATa:STARt", "first", lambda c: max(int(c.number()), 1))
        self._setting(":DATa:STOP", "last", lambda c: max(int(c.number()), 1))
        self.on(":CURVe?", self._curve)
        codes_per_div = self.hardware.codes_per_div
        self._field("NR_Pt", lambda r: len(range(r.depth)[self._window()]))
        self._field("XINcr", lambda r: r.duration_s / r.depth)
        self._field("XZEro", lambda r: -r.duration_s / 2)
        self._field("YMUlt", lambda r: r.shown_step_v / self._factor())
        self._field("YOFf", lambda r: r.channel.position_div * codes_per_div * self._factor())
        self._field("YZEro", lambda r: r.shown_centre_v)

    def _field(self, name: str, read: Callable[[StoredChannel], object]) -> None:
        def describe(command: Command) -> object:
            self._was_described = True
            return read(self._selected())

        self._query(f":WFMOutpre:{name}", describe)

    def _query(self, header: str, read: Callable[[Command], object]) -> None:
        def reply(command: Command) -> str:
            label = re.sub(r"[][]", "", header).replace("<n>", str(command.channel)).upper()
            return self._label(label) + self._text(read(command))

        self.on(f"{header}?", reply)

    def _label(self, header: str) -> str:
        return f"{header} " if self._settings["headers"] else ""

    def _text(self, value: object) -> str:
        return f"{value + 0.0:.4E}" if isinstance(value, float) else super()._text(value)

    def _rolls(self) -> bool:
        slow = self._settings["s_per_div"] >= _ROLLS_FROM_S_PER_DIV
        return bool(slow and self._settings["trigger_mode"] == "AUTO")

    def _read_event_status(self, command: Command) -> str:
        """Events can be read only once this register has told of them."""
        self._events = [error.removeprefix("-") for error in self._errors]
        self._errors.clear()
        return super()._read_event_status(command)

    def _read_events(self, command: Command) -> str:
        events, self._events = self._events, []
        return ",".join(events) or '0,"No events to report - queue empty"'

    def _clear_status(self, command: Command) -> None:
        super()._clear_status(command)
        self._events = []

    def _set_probe_gain(self, command: Command) -> None:
        self._channel(command).probe = 1 / min(max(command.number(), 1e-3), 1e3)

    def _set_state(self, command: Command) -> None:
        if command.choice("ON", "RUN", "1", "OFF", "STOP", "0") in ("OFF", "STOP", "0"):
            self._stop()
        elif self._settings["stop_after"] == "SEQUENCE":
            self._arm()
        else:
            self._run()

    def _state(self, command: Command) -> bool:
        self._poll()
        return self._running

    def _selected(self) -> StoredChannel:
        if record := self._source_record():
            return record
        raise ScpiError('2244,"Source waveform is not active"')

    def _window(self) -> slice:
        return slice(self._settings["first"] - 1, self._settings["last"])

    def _factor(self) -> int:
        return 1 if self._settings["width"] == 1 else 256

    def _curve(self, command: Command) -> bytes:
        record = self._selected()
        codes = self._codes(record, record.depth)[self._window()] - self.hardware.middle_code
        kind, zero = ("i", 0) if self._settings["encoding"] == "RIBINARY" else ("u", 128)
        words = (np.maximum(self._sent(codes), -127) + zero) * self._factor()
        data = words.astype(f">{kind}{self._settings['width']}").tobytes()
        return self._label(":CURVE").encode() + data_block(data, digits=len(str(len(data))))


def _nearest_depth(command: Command) -> int:
    return min(_DEPTHS, key=lambda depth: abs(depth - command.number()))


def _undefined(command: Command) -> None:
    raise ScpiError(UNDEFINED_HEADER)
