"""The dialect of a Rohde & Schwarz RTB2000 scope."""

from typing import Any, ClassVar

from holterbench.instruments.virtual.scope import Hardware, StoredChannel, VirtualScope
from holterbench.instruments.virtual.scpi import SETTINGS_CONFLICT, Command, ScpiError, data_block
from holterbench.instruments.virtual.wiring import Wiring

_STATES = {"filling": "RUN", "waiting": "RUN", "triggered": "RUN", "done": "COMP"}
_DEPTHS = tuple(digit * 10**power for power in (4, 5, 6) for digit in (1, 2, 5, 10))
_USED_SHARE = 0.6
_WORD_CODES = 64


class VirtualRTB2000(VirtualScope):
    """A Rohde & Schwarz RTB2000."""

    hardware = Hardware(
        "Rohde&Schwarz,RTB2004,VIRTUAL,03.000",
        divisions=12,
        slowest_s_per_div=50.0,
        finest_v_per_div=1e-3,
        offsets_v=((0.199, 1.2), (10.0, 40.0)),
        bits=10,
        codes_per_div=100,
        middle_code=512,
        rolls_from_s_per_div=0.5,
    )
    defaults: ClassVar[dict[str, Any]] = {
        "depth": 10_000_000,
        "shots": 1,
        "auto_roll": False,
        "trigger_mode": "AUTO",
        "form": "ASC,0",
        "sampled_s_per_div": 1e-6,
    }

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._setting(":CHANnel<n>:STATe", "shown", Command.switch)
        self._choice(":CHANnel<n>:COUPling", "coupling", "DCLimit", "ACLimit", "GND")
        self._setting(
            ":CHANnel<n>:POLarity", "inverted", lambda c: c.choice("NORMal", "INVerted") == "INV"
        )
        self._query(
            ":CHANnel<n>:POLarity", lambda c: "INV" if self._channel(c).inverted else "NORM"
        )
        self._choice(":CHANnel<n>:TYPE", "decimation", "SAMPle", "PDETect", "HRESolution")
        self._setting(":PROBe<n>:SETup:ATTenuation:MANual", "probe", self._probe)
        self._vertical(":CHANnel<n>:SCALe", "scale_v")
        self._vertical(":CHANnel<n>:OFFSet", "centre_v")
        self._setting(":CHANnel<n>:POSition", "position_div", Command.number)
        self._setting(":TIMebase:SCALe", "s_per_div", self._time_scale)
        self._setting(":TIMebase:POSition", "delay_s", Command.number)
        self._setting(":TIMebase:ROLL:AUTomatic", "auto_roll", Command.switch)
        self._setting(":ACQuire:POINts[:VALue]", "depth", lambda c: c.nearest(_DEPTHS))
        self._choice(":ACQuire:TYPE", "acquisition", "REFresh", "AVERage", "ENVelope")
        self._setting(":ACQuire:NSINgle:COUNt", "shots", lambda command: int(command.number()))
        self._setting(":TRIGger:A:MODE", "trigger_mode", self._enter_trigger_mode)
        self._choice(":TRIGger:A:TYPE", "trigger_type", "EDGE", "LINE")
        self.on(":RUN", lambda _: self._run())
        self.on(":STOP", lambda _: self._stop())
        self.on(":SINGle", lambda _: self._arm())
        self._query(":ACQuire:STATe", lambda _: self._status(_STATES, "RUN"))
        self._setting(":FORMat[:DATA]", "form", lambda c: f"{c.choice('UINTeger')},{c.text(1)}")
        self._choice(":FORMat:BORDer", "byte_order", "MSBFirst", "LSBFirst")
        self.on(":CHANnel<n>:DATA:POINts", lambda _: None)
        self._field(":CHANnel<n>:DATA:POINts", lambda r: r.depth)
        self._field(":CHANnel<n>:DATA:XINCrement", lambda r: r.duration_s / r.depth)
        self._field(":CHANnel<n>:DATA:YINCrement", lambda r: r.shown_step_v / _WORD_CODES)
        self._field(":CHANnel<n>:DATA:YORigin", lambda r: -self._zero_code(r) * r.shown_step_v)
        self.on(":CHANnel<n>:DATA?", self._data)

    def _enter_trigger_mode(self, command: Command) -> str:
        if self._settings["trigger_mode"] == "AUTO":
            self._settings["sampled_s_per_div"] = self._settings["s_per_div"]
        return command.choice("AUTO", "NORMal")

    def _duration_s(self) -> float:
        if self._settings["trigger_mode"] == "NORM" and "stale-rate" in self._wiring.quirks:
            return float(self.hardware.divisions * self._settings["sampled_s_per_div"])
        return super()._duration_s()

    def _depth(self) -> int:
        return round(_USED_SHARE * super()._depth())

    def _rolls(self) -> bool:
        return self._settings["auto_roll"] and self._is_slow()

    def _selected(self, command: Command) -> StoredChannel:
        if command.channel not in self._records or self._settings["form"] != "UINT,16":
            raise ScpiError(SETTINGS_CONFLICT)
        return self._records[command.channel]

    def _data(self, command: Command) -> bytes:
        record = self._selected(command)
        order = "<" if self._settings["byte_order"] == "LSBF" else ">"
        codes = self._sent(self._codes(record, record.depth))
        data = (_WORD_CODES * codes).astype(f"{order}u2").tobytes()
        return data_block(data)
