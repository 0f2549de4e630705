"""The dialect of a Rigol DS1000Z scope, for single shots read from deep memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from holterbench.instruments.virtual.acquisition import SingleShot
from holterbench.instruments.virtual.circuit import Circuit
from holterbench.instruments.virtual.scpi import (
    ILLEGAL_VALUE,
    SETTINGS_CONFLICT,
    Command,
    Instrument,
    ScpiError,
    data_block,
)

_STATUS = {"filling": "RUN", "waiting": "WAIT", "triggered": "TD", "done": "STOP"}
_SOURCES = tuple(f"CHANnel{number}" for number in (1, 2, 3, 4))
_ONE_CHANNEL_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_TIME_SCALES_S = [digit * 10.0**power for power in range(-9, 2) for digit in (1, 2, 5)][2:]
_DIVISIONS = 12
_CODES_PER_DIVISION = 25
_MIDDLE_CODE = 127
_SCREEN_POINTS = 1200
_POINTS_PER_READ = 250_000


@dataclass
class _Channel:
    """Scale and offset are at the socket; the probe setting multiplies what is shown."""

    shown: bool = False
    probe: float = 10.0
    scale_v: float = 0.1
    offset_v: float = 0.0
    coupling: str = "DC"
    inverted: bool = False


@dataclass
class _Settings:
    time_mode: str = "MAIN"
    time_scale_s: float = 1e-6
    time_offset_s: float = 0.0
    depth_index: int = 0
    acquisition: str = "NORM"
    trigger_mode: str = "EDGE"
    trigger_source: str = "CHAN1"
    trigger_level_v: float = 0.0
    source: str = "CHAN1"
    mode: str = "NORM"
    form: str = "BYTE"
    first: int = 1
    last: int = _SCREEN_POINTS


@dataclass(frozen=True)
class _Record:
    codes: bytes
    duration_s: float
    step_v: float
    origin: int


class VirtualDS1000Z(Instrument):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__("RIGOL TECHNOLOGIES,DS1054Z,VIRTUAL,00.04.04.SP4")
        self._circuit = circuit
        self._reset()
        self.on("*RST", lambda _: self._reset())
        self._add_channel_commands()
        self._add_acquisition_commands()
        self._add_waveform_commands()

    def _reset(self) -> None:
        self._channels = {number: _Channel(shown=number == 1) for number in (1, 2, 3, 4)}
        self._settings = _Settings()
        self._run(True)

    def _channel(self, command: Command) -> _Channel:
        if command.channel not in self._channels:
            raise ScpiError(ILLEGAL_VALUE)
        return self._channels[command.channel]

    def _setting(self, header: str, name: str, parse: Callable[[Command], object]) -> None:
        """A value that is stored and read back as it is."""

        def owner(command: Command) -> Any:
            return self._channel(command) if "<n>" in header else self._settings

        def read(command: Command) -> str:
            value = getattr(owner(command), name)
            if isinstance(value, float):
                return f"{value:e}"
            return str(int(value) if isinstance(value, bool) else value)

        self.on(header, lambda command: setattr(owner(command), name, parse(command)))
        self.on(f"{header}?", read)

    def _add_channel_commands(self) -> None:
        self._setting(":CHANnel<n>:DISPlay", "shown", Command.switch)
        self._setting(":CHANnel<n>:INVert", "inverted", Command.switch)
        self._setting(":CHANnel<n>:COUPling", "coupling", lambda c: c.choice("DC", "GND"))
        self._setting(":CHANnel<n>:PROBe", "probe", lambda c: min(max(c.number(), 0.01), 1000.0))
        for header, name in ((":CHANnel<n>:SCALe", "scale_v"), (":CHANnel<n>:OFFSet", "offset_v")):
            self.on(header, partial(self._set_vertical, name))
            self.on(f"{header}?", partial(self._vertical, name))

    def _add_acquisition_commands(self) -> None:
        self._setting(":TIMebase:MODE", "time_mode", lambda c: c.choice("MAIN", "XY", "ROLL"))
        self._setting(":TIMebase[:MAIN]:SCALe", "time_scale_s", _nearest_time_scale)
        self._setting(":TIMebase[:MAIN]:OFFSet", "time_offset_s", Command.number)
        self._setting(":ACQuire:TYPE", "acquisition", lambda c: c.choice("NORMal"))
        self._setting(":TRIGger:MODE", "trigger_mode", lambda c: c.choice("EDGE"))
        self._setting(":TRIGger:EDGe:SOURce", "trigger_source", lambda c: c.choice(*_SOURCES))
        self._setting(":TRIGger:EDGe:LEVel", "trigger_level_v", Command.number)
        self.on(":ACQuire:MDEPth", self._set_depth)
        self.on(":ACQuire:MDEPth?", lambda _: str(self._depth))
        self.on(":RUN", lambda _: self._run(True))
        self.on(":STOP", self._stop)
        self.on(":SINGle", self._arm)
        self.on(":TFORce", lambda _: self._shot.force() if self._shot else None)
        self.on(":TRIGger:STATus?", self._status)

    def _add_waveform_commands(self) -> None:
        self._setting(":WAVeform:SOURce", "source", lambda c: c.choice(*_SOURCES))
        self._setting(":WAVeform:MODE", "mode", lambda c: c.choice("NORMal", "RAW"))
        self._setting(":WAVeform:FORMat", "form", lambda c: c.choice("BYTE"))
        self._setting(":WAVeform:STARt", "first", lambda c: max(int(c.number()), 1))
        self._setting(":WAVeform:STOP", "last", lambda c: max(int(c.number()), 1))
        self.on(":WAVeform:DATA?", self._data)
        self.on(":WAVeform:PREamble?", self._preamble)

    def _vertical(self, name: str, command: Command) -> str:
        channel = self._channel(command)
        return f"{getattr(channel, name) * channel.probe:e}"

    def _set_vertical(self, name: str, command: Command) -> None:
        channel = self._channel(command)
        setattr(channel, name, command.number() / channel.probe)
        channel.scale_v = min(max(channel.scale_v, 1e-3), 10.0)
        limit_v = 100.0 if channel.scale_v >= 0.5 else 2.0
        channel.offset_v = min(max(channel.offset_v, -limit_v), limit_v)

    @property
    def _depths(self) -> list[int]:
        shown = sum(channel.shown for channel in self._channels.values())
        return [depth // (1, 1, 2, 4, 4)[shown] for depth in _ONE_CHANNEL_DEPTHS]

    @property
    def _depth(self) -> int:
        return self._depths[self._settings.depth_index]

    def _set_depth(self, command: Command) -> None:
        if not self._running:
            raise ScpiError(SETTINGS_CONFLICT)
        words = [str(depth) for depth in self._depths]
        word = command.choice("AUTO", *words)
        self._settings.depth_index = 0 if word == "AUTO" else words.index(word)

    def _run(self, running: bool) -> None:
        self._running = running
        self._shot: SingleShot | None = None
        self._records: dict[str, _Record] = {}

    def _stop(self, command: Command) -> None:
        if self._running:
            self._run(False)

    def _arm(self, command: Command) -> None:
        settings = self._settings
        if settings.time_mode != "MAIN":
            raise ScpiError(SETTINGS_CONFLICT)
        source = int(settings.trigger_source[-1])
        level_v = settings.trigger_level_v / self._channels[source].probe
        self._run(True)
        self._shot = SingleShot(self._circuit, _DIVISIONS * settings.time_scale_s, source, level_v)

    def _status(self, command: Command) -> str:
        if self._shot is None:
            return "AUTO" if self._running else "STOP"
        phase, start_s = self._shot.poll(), self._shot.start_s
        if phase == "done":
            self._run(False)
            for number, channel in self._channels.items():
                if channel.shown:
                    self._records[f"CHAN{number}"] = self._record(number, channel, start_s)
        return _STATUS[phase]

    def _record(self, number: int, channel: _Channel, start_s: float) -> _Record:
        duration_s = _DIVISIONS * self._settings.time_scale_s
        time_s = start_s + np.arange(self._depth) * (duration_s / self._depth)
        sign = 0 if channel.coupling == "GND" else -1 if channel.inverted else 1
        step_v = channel.scale_v / _CODES_PER_DIVISION
        origin = round(channel.offset_v / step_v)
        volts = sign * self._circuit.volts(number, time_s)
        codes = self._circuit.digitise(volts, step_v, _MIDDLE_CODE + origin, bits=8)
        return _Record(codes.astype(np.uint8).tobytes(), duration_s, step_v * channel.probe, origin)

    def _selected(self) -> tuple[_Record, bytes]:
        """The chosen channel's record, and the codes that the chosen mode offers of it."""
        record = self._records.get(self._settings.source, _Record(b"", 0.0, 0.0, 0))
        stride = 1 if self._settings.mode == "RAW" else len(record.codes) // _SCREEN_POINTS
        return record, record.codes[:: max(stride, 1)]

    def _data(self, command: Command) -> bytes:
        codes = self._selected()[1][self._settings.first - 1 : self._settings.last]
        return data_block(codes if len(codes) <= _POINTS_PER_READ else b"", digits=9)

    def _preamble(self, command: Command) -> str:
        record, codes = self._selected()
        mode = 2 if self._settings.mode == "RAW" else 0
        interval_s = record.duration_s / max(len(codes), 1)
        return (
            f"0,{mode},{len(codes)},1,{interval_s:e},{-record.duration_s / 2:e},0,"
            f"{record.step_v:e},{record.origin},{_MIDDLE_CODE}"
        )


def _nearest_time_scale(command: Command) -> float:
    wanted_s = command.number()
    return min(_TIME_SCALES_S, key=lambda scale_s: abs(scale_s - wanted_s))
