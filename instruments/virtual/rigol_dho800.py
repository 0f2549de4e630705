"""The dialect of a Rigol DHO800 scope, where it differs from the DS1000Z's."""

from typing import Any, ClassVar

from holterbench.instruments.virtual.rigol_ds1000z import VirtualDS1000Z
from holterbench.instruments.virtual.scope import Hardware
from holterbench.instruments.virtual.scpi import Command
from holterbench.instruments.virtual.wiring import Wiring

_DEPTHS = (1_000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000, 25_000_000)
_DEEPEST_BY_CHANNELS_ON = (25_000_000, 25_000_000, 10_000_000, 5_000_000, 5_000_000)
_ROLLS_FROM_S_PER_DIV = 0.05


class VirtualDHO800(VirtualDS1000Z):
    """A Rigol DHO800."""

    hardware = Hardware(
        "RIGOL TECHNOLOGIES,DHO814,VIRTUAL,00.01.05",
        channels=4,
        divisions=10,
        time_steps=(1, 2, 5),
        slowest_s_per_div=500.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.065, 1.0), (0.27, 8.0), (2.75, 20.0), (10.0, 100.0)),
        bits=12,
        codes_per_div=7500 / 16,
        middle_code=2048,
        slowest_rate_hz=200.0,
    )
    defaults: ClassVar[dict[str, Any]] = VirtualDS1000Z.defaults | {"auto_roll": True, "last": 1000}
    bytes_per_read = 2 * _DEPTHS[-1]

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._setting(":TIMebase:ROLL", "auto_roll", Command.switch)
        self._choice(":CHANnel<n>:IMPedance", "impedance", "OMEG")
        self.on("*OPC?", lambda _: "0")
        self.on(":ACQuire:MDEPth?", lambda _: f"{self._depth():.4E}")  # which it will not take back

    def _rolls(self) -> bool:
        slow = self._settings["s_per_div"] >= _ROLLS_FROM_S_PER_DIV
        return super()._rolls() or (self._settings["auto_roll"] and slow)

    def _depths(self) -> list[int]:
        shown = sum(channel.shown for channel in self._channels.values())
        return [depth for depth in _DEPTHS if depth <= _DEEPEST_BY_CHANNELS_ON[shown]]

    def _depth_words(self, depth: int) -> tuple[str, ...]:
        brief = f"{depth // 10**6}M" if depth >= 10**6 else f"{depth // 1000}K"
        return str(depth), brief, f"{depth:.2G}".replace("E+0", "E")

    def _code_factor(self) -> float:
        return 16 if self._settings["form"] == "WORD" else 1 / 16

    def _reported_points(self, points: int) -> int:
        """The window that is being read, and not the depth."""
        return int(max(min(self._settings["last"], points) - self._settings["first"] + 1, 0))
