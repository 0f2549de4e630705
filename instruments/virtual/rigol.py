"""The dialects of Rigol's DG1000Z generator, its DS1000Z scope, and the scopes that differ."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import (
    SOURCE,
    OutputState,
    VirtualScpiGenerator,
    block_codes,
)
from holterbench.instruments.virtual.scope import (
    Hardware,
    StoredChannel,
    VirtualScope,
    channel_number,
)
from holterbench.instruments.virtual.scpi import SETTINGS_CONFLICT, Command, ScpiError, data_block
from holterbench.instruments.virtual.wiring import Wiring
from holterbench.signals.arrays import Floats

_TOP_CODE = 16383
_PACKET_POINTS = range(8, 16385)
_FREQUENCY_MODE_POINTS = 8192
_DEFAULT_RATE_HZ = 20e6


class VirtualDG1000Z(VirtualScpiGenerator):
    """A Rigol DG1062Z."""

    default = OutputState(amplitude_vpp=5.0)
    top_frequency_hz = 60e6
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "USER": "ARB"}
    load_headers = (":OUTPut<n>:IMPedance", ":OUTPut<n>:LOAD")
    number_format = "E"
    switch_words = ("OFF", "ON")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Rigol Technologies,DG1062Z,VIRTUAL,03.01.12", wiring)
        self._packets: list[Floats] = []
        for word, function in self.functions.items():
            self.setting(f"{SOURCE}:APPLy:{word}", partial(self._apply, function))
        self.setting(f"{SOURCE}:APPLy:ARBitrary", self._apply_rate)
        self.on(f"{SOURCE}:APPLy?", self._applied)
        self.setting(
            f"{SOURCE}:FUNCtion:ARBitrary:SRATe",
            self._set_rate,
            lambda channel: self.show(channel.rate_hz or _DEFAULT_RATE_HZ),
        )
        self.setting(f"{SOURCE}[:TRACe]:DATA:DAC16", self._upload)

    def reset(self) -> None:
        self._packets = []
        super().reset()

    def _apply(self, function: str, channel: OutputState, command: Command) -> OutputState:
        phase_deg = self.within(command.number(3, 0), 0, 360)
        channel = replace(channel, function=function, rate_hz=None, phase_deg=phase_deg)
        return self._with_level(self.with_frequency(channel, command.number(0, 1e3)), command)

    def _apply_rate(self, channel: OutputState, command: Command) -> OutputState:
        return self._with_level(self._set_rate(replace(channel, function="ARB"), command), command)

    def _with_level(self, channel: OutputState, command: Command) -> OutputState:
        channel = self.with_amplitude(replace(channel, offset_v=0.0), command.number(1, 5))
        return self.with_offset(channel, command.number(2, 0))

    def _set_rate(self, channel: OutputState, command: Command) -> OutputState:
        rate_hz = self.within(command.number(0, _DEFAULT_RATE_HZ), 1e-6, 60e6)
        return replace(channel, rate_hz=rate_hz)

    def _applied(self, command: Command) -> str:
        channel = self.channel(command)
        numbers = (channel.repeat_hz, channel.shown_vpp, channel.shown_offset_v, channel.phase_deg)
        return '"' + ",".join([self.show_function(channel), *map(self.show, numbers)]) + '"'

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("VOLATILE")
        last = command.choice("CON", "END", index=1) == "END"
        self._packets += [block_codes(command.data(2), "<u2", _PACKET_POINTS, range(_TOP_CODE + 1))]
        if not last:
            return channel
        table, self._packets = np.concatenate(self._packets) / _TOP_CODE * 2 - 1, []
        if len(table) > _FREQUENCY_MODE_POINTS:
            channel = replace(channel, rate_hz=channel.rate_hz or _DEFAULT_RATE_HZ)
        elif channel.rate_hz is None:
            positions = np.linspace(0, len(table), _FREQUENCY_MODE_POINTS, endpoint=False)
            table = np.interp(positions, np.arange(len(table)), table, period=len(table))
        return replace(channel, function="ARB", table=table)


_STATUS = {"filling": "RUN", "waiting": "WAIT", "triggered": "TD", "done": "STOP"}
_SOURCES = tuple(f"CHANnel{number}" for number in (1, 2, 3, 4))
_ONE_CHANNEL_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_PREAMBLE_FIELDS = {
    2: "POINts",
    4: "XINCrement",
    5: "XORigin",
    6: "XREFerence",
    7: "YINCrement",
    8: "YORigin",
    9: "YREFerence",
}
_SCREEN_POINTS_PER_DIV = 100
_MEASURED_POINTS = 1200
_NOT_MEASURED = 9.9e37
_MEASURES: dict[str, Callable[[Floats], Any]] = {
    "VMAX": np.max,
    "VMIN": np.min,
    "VPP": np.ptp,
    "VAVG": np.mean,
    "VRMS": lambda volts: np.sqrt(np.mean(volts**2)),
}


class VirtualDS1000Z(VirtualScope):
    """A Rigol DS1054Z."""

    hardware = Hardware(
        "RIGOL TECHNOLOGIES,DS1054Z,VIRTUAL,00.04.04.SP4",
        divisions=12,
        slowest_s_per_div=50.0,
        finest_v_per_div=1e-3,
        offsets_v=((0.499, 2.0), (10.0, 100.0)),
        middle_code=127,
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth_index": 0,
        "trigger_source": "CHAN1",
        "raw_points": None,
        "mode": "NORM",
        "first": 1,
        "last": 1200,
    }
    bytes_per_read = 250_000

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._setting(":CHANnel<n>:DISPlay", "shown", Command.switch)
        self._setting(":CHANnel<n>:INVert", "inverted", Command.switch)
        self._choice(":CHANnel<n>:COUPling", "coupling", "DC", "AC", "GND")
        self._setting(":CHANnel<n>:PROBe", "probe", self._probe)
        self._vertical(":CHANnel<n>:SCALe", "scale_v")
        self._vertical(":CHANnel<n>:OFFSet", "centre_v", factor=-1)
        self._choice(":TIMebase:MODE", "time_mode", "MAIN", "XY", "ROLL")
        self._setting(":TIMebase[:MAIN]:SCALe", "s_per_div", self._time_scale)
        self._setting(":TIMebase[:MAIN]:OFFSet", "delay_s", Command.number)
        self._choice(":ACQuire:TYPE", "acquisition", "NORMal")
        self._choice(":TRIGger:MODE", "trigger_mode", "EDGE")
        self._choice(":TRIGger:EDGe:SOURce", "trigger_source", *_SOURCES)
        self._setting(":TRIGger:EDGe:LEVel", "trigger_level_v", Command.number)
        self.on(":ACQuire:MDEPth", self._set_depth)
        self._query(":ACQuire:MDEPth", lambda _: self._depth())
        self._choice(":TRIGger:SWEep", "sweep", "AUTO", "NORMal", "SINGle")
        self.on(":RUN", self._resume)
        self.on(":STOP", lambda _: self._stop())
        self.on(":SINGle", lambda _: self._arm())
        self.on(":TFORce", lambda _: self._force())
        self._query(":TRIGger:STATus", lambda _: self._status(_STATUS, "AUTO"))
        self._choice(":WAVeform:SOURce", "source", *_SOURCES)
        self._setting(":WAVeform:MODE", "mode", self._enter_mode)
        self._choice(":WAVeform:FORMat", "form", "BYTE", "WORD")
        self._setting(":WAVeform:STARt", "first", lambda c: max(int(c.number()), 1))
        self._setting(":WAVeform:STOP", "last", lambda c: max(int(c.number()), 1))
        self.on(":WAVeform:DATA?", self._data)
        self.on(":WAVeform:PREamble?", self._preamble)
        for index, name in _PREAMBLE_FIELDS.items():
            self.on(f":WAVeform:{name}?", partial(self._preamble_field, index))
        self._query(":MATH:DISPlay", lambda _: False)
        self._query(":ACQuire:SRATe", lambda _: self._depth() / self._duration_s())
        self._query(":MEASure:ITEM", lambda command: self._measure(command, 0))
        self._query(":MEASure:STATistic:ITEM", lambda command: self._measure(command, 1))

    def _arm(self) -> None:
        self._settings["sweep"] = "SING"
        super()._arm()

    def _resume(self, command: Command) -> None:
        if self._settings["sweep"] == "SING" and "stays-single" not in self._wiring.quirks:
            self._settings["sweep"] = "AUTO"
        self._run()

    def _enter_mode(self, command: Command) -> str:
        mode = command.choice("NORMal", "RAW")
        if mode != self._settings["mode"] and "stale-count" in self._wiring.quirks:
            self._settings["raw_points"] = self._depth() if mode == "RAW" else None
        return mode

    def _measure(self, command: Command, index: int) -> float:
        """Levels of the stopped record, or else of the signal as it is now."""
        number = channel_number(command.choice(*_SOURCES, index=index + 1))
        record = self._records.get(number)
        start_s = record.start_s if record else self._wiring.clock.now_s
        time_s = start_s + np.linspace(0, self._duration_s(), _MEASURED_POINTS, endpoint=False)
        volts = self._wiring.volts(number, time_s) * self._channels[number].probe
        measure = _MEASURES.get(command.text(index))
        return float(measure(volts)) if measure else _NOT_MEASURED

    def _depths(self) -> list[int]:
        shown = sum(channel.shown for channel in self._channels.values())
        return [depth // (1, 1, 2, 4, 4)[shown] for depth in _ONE_CHANNEL_DEPTHS]

    def _depth(self) -> int:
        depths = self._depths()
        return int(depths[min(self._settings["depth_index"], len(depths) - 1)])

    def _depth_words(self, depth: int) -> tuple[str, ...]:
        return (str(depth),)

    def _set_depth(self, command: Command) -> None:
        if not self._running:
            raise ScpiError(SETTINGS_CONFLICT)
        if self._settings["sweep"] == "SING" and "stays-single" in self._wiring.quirks:
            return
        indices = {"AUTO": 0} | {
            word: index
            for index, depth in enumerate(self._depths())
            for word in self._depth_words(depth)
        }
        self._settings["depth_index"] = indices[command.choice(*indices)]

    def _zero_code(self, record: StoredChannel) -> float:
        return round(super()._zero_code(record))

    def _offered(self) -> tuple[StoredChannel | None, int]:
        """The chosen channel's record, and how many points the chosen mode offers of it."""
        record = self._source_record()
        if record and self._settings["mode"] == "RAW":
            return record, record.depth
        return record, _SCREEN_POINTS_PER_DIV * self.hardware.divisions

    def _code_factor(self) -> float:
        """Codes in the chosen format for each one of the converter's."""
        return 1.0

    def _data(self, command: Command) -> bytes:
        record, points = self._offered()
        if record is None or self._misbehaves("empty-block"):
            return data_block(b"", digits=9)
        offered = self._codes(record, points)[: self._settings["raw_points"]]
        codes = self._sent(offered[self._settings["first"] - 1 : self._settings["last"]])
        form = "u1" if self._settings["form"] == "BYTE" else "<u2"
        data = (codes * self._code_factor()).astype(form).tobytes()
        return data_block(data if len(data) <= self.bytes_per_read else b"", digits=9)

    def _reported_points(self, points: int) -> int:
        return points

    def _preamble(self, command: Command) -> str:
        return "+0" if self._misbehaves("stray-preamble") else self._description()

    def _preamble_field(self, index: int, command: Command) -> str:
        return self._description().split(",")[index]

    def _description(self) -> str:
        self._was_described = True
        record, points = self._offered()
        form, mode = int(self._settings["form"] == "WORD"), 2 * (self._settings["mode"] == "RAW")
        factor, middle = self._code_factor(), self.hardware.middle_code
        middle = 113 if "odd-reference" in self._wiring.quirks else middle
        if record is None:
            return f"{form},{mode},0,1,0,0,0,0,0,{middle * factor:.0f}"
        return (
            f"{form},{mode},{self._reported_points(points)},1,{record.duration_s / points:e},"
            f"{-record.duration_s / 2:e},0,{record.shown_step_v / factor:e},"
            f"{(self._zero_code(record) - middle) * factor:.0f},{middle * factor:.0f}"
        )


_DHO_DEPTHS = (1_000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000, 25_000_000)
_DHO_DEEPEST_BY_CHANNELS_ON = (25_000_000, 25_000_000, 10_000_000, 5_000_000, 5_000_000)


class VirtualDHO800(VirtualDS1000Z):
    """A Rigol DHO800."""

    hardware = Hardware(
        "RIGOL TECHNOLOGIES,DHO814,VIRTUAL,00.01.05",
        divisions=10,
        slowest_s_per_div=500.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.065, 1.0), (0.27, 8.0), (2.75, 20.0), (10.0, 100.0)),
        bits=12,
        codes_per_div=7500 / 16,
        middle_code=2048,
        slowest_rate_hz=200.0,
        rolls_from_s_per_div=0.05,
    )
    defaults: ClassVar[dict[str, Any]] = VirtualDS1000Z.defaults | {"auto_roll": True, "last": 1000}
    bytes_per_read = 2 * _DHO_DEPTHS[-1]

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._setting(":TIMebase:ROLL", "auto_roll", Command.switch)
        self._choice(":CHANnel<n>:IMPedance", "impedance", "OMEG")
        self.on("*OPC?", lambda _: "0")
        self.on(
            ":ACQuire:MDEPth?", lambda _: f"{self._depth():.4E}"
        )  # a form that it does not accept

    def _rolls(self) -> bool:
        return super()._rolls() or (self._settings["auto_roll"] and self._is_slow())

    def _depths(self) -> list[int]:
        shown = sum(channel.shown for channel in self._channels.values())
        return [depth for depth in _DHO_DEPTHS if depth <= _DHO_DEEPEST_BY_CHANNELS_ON[shown]]

    def _depth_words(self, depth: int) -> tuple[str, ...]:
        brief = f"{depth // 10**6}M" if depth >= 10**6 else f"{depth // 1000}K"
        return str(depth), brief, f"{depth:.2G}".replace("E+0", "E")

    def _code_factor(self) -> float:
        return 16 if self._settings["form"] == "WORD" else 1 / 16

    def _reported_points(self, points: int) -> int:
        """The window that is being read, and not the depth."""
        return int(max(min(self._settings["last"], points) - self._settings["first"] + 1, 0))


_MSO_DEPTHS = {1_000: "1K", 10_000: "10K", 100_000: "100K", 1_000_000: "1M", 10_000_000: "10M"}
_MSO_ROLLS_FROM_S_PER_DIV = 0.2


class VirtualMSO5000(VirtualDS1000Z):
    """A Rigol MSO5000."""

    hardware = Hardware(
        "RIGOL TECHNOLOGIES,MSO5074,VIRTUAL,00.01.03.00.03",
        divisions=10,
        slowest_s_per_div=1000.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.05, 1.0), (0.26, 30.0), (10.0, 100.0)),
        codes_per_div=30,
        slowest_rate_hz=100.0,
    )
    bytes_per_read = max(_MSO_DEPTHS)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.on(":ACQuire:MDEPth?", lambda _: f"{self._depth():.4E}")

    def _time_scale(self, command: Command) -> float:
        scale = super()._time_scale(command)
        if scale >= _MSO_ROLLS_FROM_S_PER_DIV and "auto-roll" in self._wiring.quirks:
            self._settings["time_mode"] = "ROLL"
        return scale

    def _depths(self) -> list[int]:
        return list(_MSO_DEPTHS)

    def _depth_words(self, depth: int) -> tuple[str, ...]:
        return (_MSO_DEPTHS[depth],)
