"""The dialects of Siglent's scopes. Both ignore what they do not know, and report nothing."""

import struct
from typing import Any, ClassVar

from holterbench.instruments.virtual.scope import Hardware, Phase, VirtualScope
from holterbench.instruments.virtual.scpi import SETTINGS_CONFLICT, Command, ScpiError, data_block
from holterbench.instruments.virtual.wiring import Wiring

_STATUS = {"filling": "Arm", "waiting": "Ready", "triggered": "Trig'd", "done": "Stop"}
_PAIRED_DEPTHS = {"7K": 7_000, "70K": 70_000, "700K": 700_000, "7M": 7_000_000}
_UNPAIRED_DEPTHS = {"14K": 14_000, "140K": 140_000, "1.4M": 1_400_000, "14M": 14_000_000}
_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S", "SARA": "Sa/s"}
_FACTORS = {"V": 1.0, "MV": 1e-3, "UV": 1e-6, "S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
_NEW_RECORD, _ARMED = 1, 8192


class VirtualSiglentScope(VirtualScope):
    """What Siglent's scopes share."""

    def _text(self, value: object) -> str:
        if isinstance(value, bool):
            return "ON" if value else "OFF"
        return f"{value + 0.0:.2E}" if isinstance(value, float) else str(value)


class VirtualSDS1000XE(VirtualSiglentScope):
    """A Siglent SDS1000X-E."""

    hardware = Hardware(
        "Siglent Technologies,SDS1104X-E,VIRTUAL,8.2.6.1.37R9",
        divisions=14,
        slowest_s_per_div=100.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.1, 2.0), (1.0, 20.0), (10.0, 200.0)),
        rolls_from_s_per_div=0.05,
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth_index": 3,
        "acquisition": "SAMPLING",
        "trigger_mode": "AUTO",
        "trigger_source": "C1",
        "changes": 0,
        "window": {"SP": 0, "NP": 0, "FP": 0},
    }

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.on(":SYSTem:ERRor[:NEXT]?", lambda _: None)
        self._choice(":CHDR", "headers", "SHORT", "LONG", "OFF")
        self._setting(":C<n>:TRA", "shown", Command.switch)
        self._setting(":C<n>:INVS", "inverted", Command.switch)
        self._choice(":C<n>:CPL", "coupling", "D1M", "A1M", "GND")
        self._setting(":C<n>:ATTN", "probe", self._probe)
        self._vertical(":C<n>:VDIV", "scale_v")
        self._vertical(":C<n>:OFST", "centre_v", factor=-1)
        self._setting(":C<n>:TRLV", "trigger_level_v", self._number)
        self._setting(":TDIV", "s_per_div", self._time_scale)
        self._setting(":TRDL", "delay_s", self._number)
        self._setting(":ACQW", "acquisition", self._running_mode)
        self.on(":MSIZ", self._set_depth)
        self._query(":MSIZ", lambda _: list(self._depths())[self._settings["depth_index"]])
        self.on(":TRSE", self._select_trigger)
        self._query(":TRSE", lambda _: f"EDGE,SR,{self._settings['trigger_source']},HT,OFF")
        self.on(":TRMD", lambda c: self._set_mode(c.choice("AUTO", "NORM", "SINGLE", "STOP")))
        self._query(":TRMD", lambda _: self._settings["trigger_mode"] if self._running else "STOP")
        self.on(":STOP", lambda _: self._stop())
        self.on(":ARM", lambda _: self._arm_or_force())
        self._query(":SAST", self._sample_status)
        self._query(":INR", self._read_changes)
        self._query(":SARA", lambda _: self._depth() / self._duration_s())
        self._query(":SANU", self._count)
        self.on(":WFSU", self._set_window)
        self.on(":C<n>:WF?", self._waveform)
        if "left-stopped" in wiring.quirks:
            self._settings["acquisition"] = "PEAK_DETECT"
            self._stop()

    def _count(self, command: Command) -> float:
        self._was_described = True
        return float(self._depth())

    def _running_mode(self, command: Command) -> object:
        mode = command.choice("SAMPLING", "PEAK_DETECT")
        return mode if self._running else self._settings["acquisition"]

    def _arm_or_force(self) -> None:
        if not self._shot:
            self._set_mode("SINGLE")
        elif "arm-stops" in self._wiring.quirks:
            self._stop()
        elif "arm-ignored" not in self._wiring.quirks:
            self._force()

    def _reset(self) -> None:
        super()._reset()
        for channel in self._channels.values():
            channel.coupling = "D1M"

    def _labelled(self, header: str, command: Command, reply: str) -> str:
        if self._settings["headers"] == "OFF":
            return reply
        label = header[1:].replace("<n>", str(command.channel))
        return f"{label} {reply}{_UNITS.get(header[-4:], '')}"

    def _number(self, command: Command) -> float:
        return command.quantity(_FACTORS)

    def _depths(self) -> dict[str, int]:
        """Channels share a memory in pairs."""
        paired = any(self._channels[n].shown and self._channels[n + 1].shown for n in (1, 3))
        return _PAIRED_DEPTHS if paired else _UNPAIRED_DEPTHS

    def _depth(self) -> int:
        return int(list(self._depths().values())[self._settings["depth_index"]])

    def _set_depth(self, command: Command) -> None:
        words = list(self._depths())
        if self._running:
            self._settings.update(depth_index=words.index(command.choice(*words)), s_per_div=1e-9)

    def _select_trigger(self, command: Command) -> None:
        command.choice("EDGE")
        self._settings["trigger_source"] = command.choice("C1", "C2", "C3", "C4", "LINE", index=2)

    def _rolls(self) -> bool:
        always = "stays-rolling" in self._wiring.quirks
        return self._is_slow() and (always or self._settings["trigger_mode"] == "AUTO")

    def _set_mode(self, mode: str) -> None:
        self._settings["trigger_mode"] = mode
        {"SINGLE": self._arm, "STOP": self._stop}.get(mode, self._run)()

    def _poll(self) -> Phase | None:
        phase = super()._poll()
        flagged = "triggered" if "early-flag" in self._wiring.quirks else "done"
        self._settings["changes"] |= {flagged: _NEW_RECORD, "waiting": _ARMED}.get(phase or "", 0)
        return phase

    def _sample_status(self, command: Command) -> str:
        status = self._status(_STATUS, "Roll" if self._rolls() else "Auto")
        if status == "Stop" and "silent-when-stopped" in self._wiring.quirks:
            raise ScpiError(SETTINGS_CONFLICT)
        return status

    def _read_changes(self, command: Command) -> int:
        self._poll()
        changes, self._settings["changes"] = self._settings["changes"], 0
        return int(changes)

    def _set_window(self, command: Command) -> None:
        self._settings["window"] = self._settings["window"] | {
            command.choice("SP", "NP", "FP", index=index): max(int(command.number(index + 1)), 0)
            for index in range(0, len(command.arguments), 2)
        }

    def _waveform(self, command: Command) -> bytes:
        command.choice("DAT2")
        window, data = self._settings["window"], b""
        if record := self._records.get(command.channel):
            codes = self._codes(record, record.depth) - self.hardware.middle_code
            part = codes[window["FP"] :: window["SP"] or 1][: window["NP"] or None]
            data = self._sent(part).astype("i1").tobytes()
        label = "" if self._settings["headers"] == "OFF" else f"C{command.channel}:WF "
        return f"{label}DAT2,".encode() + data_block(data, digits=9) + b"\n"


_HD_DEPTHS = {"10K": 10_000, "100K": 100_000, "1M": 1_000_000, "10M": 10_000_000}
_SOURCES = ("C1", "C2", "C3", "C4")
_MAX_POINTS_PER_READ = 5_000_000
_HD_ROLLS_FROM_S_PER_DIV = 0.05
_DESCRIPTOR_BYTES = 346


class VirtualSDS800XHD(VirtualSiglentScope):
    """A Siglent SDS800X HD. While it is stopped, it ignores a new depth or scale."""

    hardware = Hardware(
        "Siglent Technologies,SDS824X HD,VIRTUAL,3.8.12.1.1.3.8",
        divisions=10,
        slowest_s_per_div=1000.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.1, 2.0), (1.0, 20.0), (10.0, 200.0)),
        bits=12,
        codes_per_div=480,
        middle_code=2048,
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth_word": "10M",
        "time_mode": "YT",
        "trigger_mode": "AUTO",
        "trigger_source": "C1",
        "sequence": False,
        "first": 0,
        "stride": 1,
        "count": 0,
    }

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._setting(":CHANnel<n>:SWITch", "shown", Command.switch)
        self._setting(":CHANnel<n>:INVert", "inverted", Command.switch)
        self._choice(":CHANnel<n>:COUPling", "coupling", "DC", "AC", "GND")
        self._choice(":CHANnel<n>:IMPedance", "impedance", "ONEMeg")
        self._setting(":CHANnel<n>:PROBe", "probe", lambda c: self._probe(Command(c.arguments[1:])))
        self._vertical(":CHANnel<n>:SCALe", "scale_v")
        self._vertical(":CHANnel<n>:OFFSet", "centre_v", factor=-1)
        self._setting(":TIMebase:SCALe", "s_per_div", self._running_scale)
        self._setting(":TIMebase:DELay", "delay_s", Command.number)
        self._choice(":ACQuire:TYPE", "acquisition", "NORMal", "PEAK")
        self._choice(":ACQuire:MODE", "time_mode", "YT", "XY", "ROLL")
        self._choice(":ACQuire:MMANagement", "management", "AUTO", "FSRate", "FMDepth")
        self._setting(":ACQuire:SEQuence", "sequence", Command.switch)
        self.on(":ACQuire:MDEPth", self._set_depth)
        self._query(":ACQuire:MDEPth", lambda _: self._settings["depth_word"].replace("K", "k"))
        self._query(":ACQuire:POINts", lambda _: float(self._depth()))
        self._choice(":TRIGger:TYPE", "trigger_type", "EDGE")
        self._choice(":TRIGger:EDGE:SOURce", "trigger_source", *_SOURCES, "LINE")
        self._setting(":TRIGger:EDGE:LEVel", "trigger_level_v", Command.number)
        self._setting(":TRIGger:MODE", "trigger_mode", self._start)
        self.on(":TRIGger:RUN", lambda _: self._run())
        self.on(":TRIGger:STOP", lambda _: self._stop())
        self._query(":TRIGger:STATus", lambda _: self._status(_STATUS, "Auto"))
        self._choice(":WAVeform:SOURce", "source", *_SOURCES)
        self._choice(":WAVeform:WIDTh", "width", "BYTE", "WORD")
        self._choice(":WAVeform:BYTeorder", "byte_order", "LSB", "MSB")
        for header, name in (("STARt", "first"), ("INTerval", "stride"), ("POINt", "count")):
            self._setting(f":WAVeform:{header}", name, lambda c: max(int(c.number()), 0))
        self._query(":WAVeform:MAXPoint", lambda _: _MAX_POINTS_PER_READ)
        self.on(":WAVeform:PREamble?", self._descriptor)
        self.on(":WAVeform:DATA?", self._data)
        self._settings["sequence"] = "left-segmented" in wiring.quirks
        if "swapped-bytes" in wiring.quirks:
            self._settings["byte_order"] = "MSB"

    def _is_segmented(self) -> bool:
        return bool(self._settings["sequence"])

    def _depth(self) -> int:
        return _HD_DEPTHS[self._settings["depth_word"]]

    def _set_depth(self, command: Command) -> None:
        if self._running and self._settings["management"] == "FMD":
            self._settings["depth_word"] = command.choice(*_HD_DEPTHS)

    def _running_scale(self, command: Command) -> float:
        if not self._running:
            return float(self._settings["s_per_div"])
        if (scale := self._time_scale(command)) >= _HD_ROLLS_FROM_S_PER_DIV:
            self._settings["time_mode"] = "ROLL"
        return scale

    def _start(self, command: Command) -> str:
        mode = command.choice("AUTO", "NORMal", "SINGle", "FTRIG")
        {"SING": self._arm, "FTRIG": self._force}.get(mode, self._run)()
        return mode

    def _descriptor(self, command: Command) -> bytes:
        """The record's description. It counts codes as in a word, even while it sends bytes."""
        self._was_described = True
        block = bytearray(_DESCRIPTOR_BYTES)
        if record := self._source_record():
            channel, per_div = record.channel, 16 * self.hardware.codes_per_div
            block[:8] = b"WAVEDESC"
            struct.pack_into("<h", block, 34, self._settings["byte_order"] == "MSB")
            struct.pack_into("<i", block, 116, record.depth)
            struct.pack_into("<3f", block, 156, channel.scale_v, -channel.centre_v, per_div)
            struct.pack_into("<hxxf", block, 172, 16, record.duration_s / record.depth)
            struct.pack_into("<f", block, 328, channel.probe)
        return data_block(bytes(block), digits=9)

    def _data(self, command: Command) -> bytes:
        settings = self._settings
        if not (record := self._source_record()):
            return data_block(b"", digits=9) + b"\n"
        codes = self._codes(record, record.depth)[settings["first"] :: settings["stride"] or 1]
        codes = self._sent(codes[: settings["count"] or _MAX_POINTS_PER_READ])
        codes = codes - self.hardware.middle_code
        if settings["width"] == "WORD":
            order = "<" if settings["byte_order"] == "LSB" else ">"
            data = (16 * codes).astype(f"{order}i2").tobytes()
        else:
            data = (codes // 16).astype("i1").tobytes()
        length = len(codes) if "length-in-words" in self._wiring.quirks else len(data)
        return b"#9%09d" % length + data + b"\n"
