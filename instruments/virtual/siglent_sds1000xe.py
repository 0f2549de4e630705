"""The dialect of a Siglent SDS1000X-E scope. What it does not know, it ignores."""

from collections.abc import Callable
from typing import Any, ClassVar

from holterbench.instruments.virtual.acquisition import Phase
from holterbench.instruments.virtual.scope import Hardware, VirtualScope
from holterbench.instruments.virtual.scpi import SETTINGS_CONFLICT, Command, ScpiError, data_block
from holterbench.instruments.virtual.wiring import Wiring

STATUS = {"filling": "Arm", "waiting": "Ready", "triggered": "Trig'd", "done": "Stop"}
_PAIRED_DEPTHS = {"7K": 7_000, "70K": 70_000, "700K": 700_000, "7M": 7_000_000}
_UNPAIRED_DEPTHS = {"14K": 14_000, "140K": 140_000, "1.4M": 1_400_000, "14M": 14_000_000}
_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S", "SARA": "Sa/s"}
_FACTORS = {"V": 1.0, "MV": 1e-3, "UV": 1e-6, "S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
_ROLLS_FROM_S_PER_DIV = 0.05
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
        channels=4,
        divisions=14,
        time_steps=(1, 2, 5),
        slowest_s_per_div=100.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.1, 2.0), (1.0, 20.0), (10.0, 200.0)),
    )
    defaults: ClassVar[dict[str, Any]] = {
        "headers": "SHORT",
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

    def _query(self, header: str, read: Callable[[Command], object]) -> None:
        def reply(command: Command) -> str:
            text = self._text(read(command))
            if self._settings["headers"] == "OFF":
                return text
            label = header[1:].replace("<n>", str(command.channel))
            return f"{label} {text}{_UNITS.get(header[-4:], '')}"

        self.on(f"{header}?", reply)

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
        slow = self._settings["s_per_div"] >= _ROLLS_FROM_S_PER_DIV
        always = "stays-rolling" in self._wiring.quirks
        return bool(slow and (always or self._settings["trigger_mode"] == "AUTO"))

    def _set_mode(self, mode: str) -> None:
        self._settings["trigger_mode"] = mode
        {"SINGLE": self._arm, "STOP": self._stop}.get(mode, self._run)()

    def _poll(self) -> Phase | None:
        phase = super()._poll()
        flagged = "triggered" if "early-flag" in self._wiring.quirks else "done"
        self._settings["changes"] |= {flagged: _NEW_RECORD, "waiting": _ARMED}.get(phase or "", 0)
        return phase

    def _sample_status(self, command: Command) -> str:
        status = self._status(STATUS, "Roll" if self._rolls() else "Auto")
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
