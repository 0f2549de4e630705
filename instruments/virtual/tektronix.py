"""The dialects of a Tektronix AFG3000 generator and a TBS2000B scope."""

import re
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import (
    SOURCE,
    OutputState,
    VirtualScpiGenerator,
    block_codes,
)
from holterbench.instruments.virtual.scope import Hardware, VirtualScope
from holterbench.instruments.virtual.scpi import (
    OUT_OF_RANGE,
    UNDEFINED_HEADER,
    Command,
    ScpiError,
    data_block,
)
from holterbench.instruments.virtual.wiring import Wiring

_TOP_CODE = 16382
_POINTS = range(2, 131_073)
_SLOWEST_ARBITRARY_HZ = 1e-3


class VirtualAFG3000(VirtualScpiGenerator):
    """A Tektronix AFG3000."""

    default = OutputState(amplitude_vpp=2.0, frequency_hz=1e6, load_ohm=50.0)
    top_frequency_hz = 150e6
    least_vpp = 0.04
    functions: ClassVar = {
        "SINusoid": "SIN",
        "SQUare": "SQU",
        "PULSe": "PULS",
        "RAMP": "RAMP",
        "DC": "DC",
        "EMEMory": "ARB",
    }
    load_headers = (":OUTPut<n>:IMPedance",)
    number_format = ".11E"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("TEKTRONIX,AFG3152C,VIRTUAL,SCPI:99.0 FV:1.0.2", wiring)
        self._events: list[str] = []
        self.on(":SYSTem:BEEPer[:IMMediate]", lambda _: None)
        self.add_number(f"{SOURCE}:PULSe:DCYCle", "duty_pct", 0, 100)
        self.add_choice(f"{SOURCE}:BURSt:STATe", "0")
        self.on(f"{SOURCE}:PHASe:INITiate", lambda _: None)
        for root in (":DATA", ":TRACe"):
            self.setting(f"{root}:DEFine", self._define)
            self.setting(f"{root}[:DATA]", self._upload)

    def report(self, error: str) -> None:
        """An event reaches the queue only once ``*ESR?`` has been read."""
        self._events.append(error)

    def within(self, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            raise ScpiError(OUT_OF_RANGE)
        return value

    def with_frequency(self, channel: OutputState, hz: float) -> OutputState:
        if channel.function == "ARB":
            self.within(hz, _SLOWEST_ARBITRARY_HZ, self.top_frequency_hz)
        return super().with_frequency(channel, hz)

    def with_offset(self, channel: OutputState, shown_v: float) -> OutputState:
        return super().with_offset(channel, round(shown_v, 3))

    def _read_event_status(self, command: Command) -> str:
        events, self._events = self._events, []
        for event in events:
            super().report(event)
        return super()._read_event_status(command)

    def _clear_status(self, command: Command) -> None:
        super()._clear_status(command)
        self._events.clear()

    def _define(self, channel: OutputState, command: Command) -> OutputState:
        command.choice("EMEMory")
        points = self.within(command.number(1, 1000), _POINTS[0], _POINTS[-1])
        return replace(channel, table=np.zeros(round(points)))

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("EMEMory")
        codes = block_codes(command.data(1), ">u2", _POINTS, range(_TOP_CODE + 2))
        return replace(channel, table=np.minimum(codes, _TOP_CODE) / _TOP_CODE * 2 - 1)


_SOURCES = ("CH1", "CH2", "CH3", "CH4")
_DEPTHS = (1_000, 2_000, 20_000, 200_000, 2_000_000, 5_000_000)
_STATES = {"filling": "ARMED", "waiting": "READY", "triggered": "TRIGGER", "done": "SAVE"}
_POWER_ON = 128


class VirtualTBS(VirtualScope):
    """A Tektronix TBS."""

    hardware = Hardware(
        "TEKTRONIX,TBS2104B,VIRTUAL,CF:91.1CT FV:v1.16",
        divisions=16,
        time_steps=(1, 2, 4),
        slowest_s_per_div=100.0,
        finest_v_per_div=1e-3,
        offsets_v=((0.05, 1.0), (0.5, 10.0), (10.0, 100.0)),
        rolls_from_s_per_div=0.04,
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
    no_record = '2244,"Source waveform is not active"'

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
        self._setting(":HORizontal:RECOrdlength", "depth", lambda c: c.nearest(_DEPTHS))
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
        per_div = self.hardware.codes_per_div
        self._field(":WFMOutpre:NR_Pt", lambda r: len(range(r.depth)[self._window()]))
        self._field(":WFMOutpre:XINcr", lambda r: r.duration_s / r.depth)
        self._field(":WFMOutpre:XZEro", lambda r: -r.duration_s / 2)
        self._field(":WFMOutpre:YMUlt", lambda r: r.shown_step_v / self._factor())
        self._field(":WFMOutpre:YOFf", lambda r: r.channel.position_div * per_div * self._factor())
        self._field(":WFMOutpre:YZEro", lambda r: r.shown_centre_v)

    def _labelled(self, header: str, command: Command, reply: str) -> str:
        label = re.sub(r"[][]", "", header).replace("<n>", str(command.channel)).upper()
        return f"{label} {reply}" if self._settings["headers"] else reply

    def _text(self, value: object) -> str:
        return f"{value + 0.0:.4E}" if isinstance(value, float) else super()._text(value)

    def _rolls(self) -> bool:
        return self._is_slow() and self._settings["trigger_mode"] == "AUTO"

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

    def _window(self) -> slice:
        return slice(self._settings["first"] - 1, self._settings["last"])

    def _factor(self) -> int:
        return 1 if self._settings["width"] == 1 else 256

    def _curve(self, command: Command) -> bytes:
        record = self._selected(command)
        codes = self._codes(record, record.depth)[self._window()] - self.hardware.middle_code
        kind, zero = ("i", 0) if self._settings["encoding"] == "RIBINARY" else ("u", 128)
        words = (np.maximum(self._sent(codes), -127) + zero) * self._factor()
        data = words.astype(f">{kind}{self._settings['width']}").tobytes()
        return self._labelled(":CURVE", command, "").encode() + data_block(data)


def _undefined(command: Command) -> None:
    raise ScpiError(UNDEFINED_HEADER)
