"""The dialect of a Siglent SDS800X HD scope. While it is stopped, it ignores a depth or a scale."""

import struct
from typing import Any, ClassVar

from holterbench.instruments.virtual.scope import Hardware
from holterbench.instruments.virtual.scpi import Command, data_block
from holterbench.instruments.virtual.siglent_sds1000xe import STATUS, VirtualSiglentScope
from holterbench.instruments.virtual.wiring import Wiring

_DEPTHS = {"10K": 10_000, "100K": 100_000, "1M": 1_000_000, "10M": 10_000_000}
_SOURCES = ("C1", "C2", "C3", "C4")
_MAX_POINTS_PER_READ = 5_000_000
_ROLLS_FROM_S_PER_DIV = 0.05
_DESCRIPTOR_BYTES = 346


class VirtualSDS800XHD(VirtualSiglentScope):
    """A Siglent SDS800X HD."""

    hardware = Hardware(
        "Siglent Technologies,SDS824X HD,VIRTUAL,3.8.12.1.1.3.8",
        channels=4,
        divisions=10,
        time_steps=(1, 2, 5),
        slowest_s_per_div=1000.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.1, 2.0), (1.0, 20.0), (10.0, 200.0)),
        bits=12,
        codes_per_div=480,
        middle_code=2048,
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth_word": "10M",
        "management": "AUTO",
        "acquisition": "NORM",
        "time_mode": "YT",
        "trigger_type": "EDGE",
        "trigger_mode": "AUTO",
        "trigger_source": "C1",
        "source": "C1",
        "width": "BYTE",
        "byte_order": "LSB",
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
        self._query(":TRIGger:STATus", lambda _: self._status(STATUS, "Auto"))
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
        return _DEPTHS[self._settings["depth_word"]]

    def _set_depth(self, command: Command) -> None:
        if self._running and self._settings["management"] == "FMD":
            self._settings["depth_word"] = command.choice(*_DEPTHS)

    def _running_scale(self, command: Command) -> float:
        if not self._running:
            return float(self._settings["s_per_div"])
        if (scale := self._time_scale(command)) >= _ROLLS_FROM_S_PER_DIV:
            self._settings["time_mode"] = "ROLL"
        return scale

    def _start(self, command: Command) -> str:
        mode = command.choice("AUTO", "NORMal", "SINGle", "FTRIG")
        {"SING": self._arm, "FTRIG": self._force}.get(mode, self._run)()
        return mode

    def _descriptor(self, command: Command) -> bytes:
        """Its codes a division are those of words, whatever the width."""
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
