"""The dialect of a Rigol MSO5000 scope, where it differs from the DS1000Z's."""

from holterbench.instruments.virtual.rigol_ds1000z import VirtualDS1000Z
from holterbench.instruments.virtual.scope import Hardware
from holterbench.instruments.virtual.scpi import Command
from holterbench.instruments.virtual.wiring import Wiring

_DEPTHS = {1_000: "1K", 10_000: "10K", 100_000: "100K", 1_000_000: "1M", 10_000_000: "10M"}
_ROLLS_FROM_S_PER_DIV = 0.2


class VirtualMSO5000(VirtualDS1000Z):
    """A Rigol MSO5000."""

    hardware = Hardware(
        "RIGOL TECHNOLOGIES,MSO5074,VIRTUAL,00.01.03.00.03",
        channels=4,
        divisions=10,
        time_steps=(1, 2, 5),
        slowest_s_per_div=1000.0,
        finest_v_per_div=5e-4,
        offsets_v=((0.05, 1.0), (0.26, 30.0), (10.0, 100.0)),
        codes_per_div=30,
        slowest_rate_hz=100.0,
    )
    bytes_per_read = max(_DEPTHS)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.on(":ACQuire:MDEPth?", lambda _: f"{self._depth():.4E}")

    def _time_scale(self, command: Command) -> float:
        scale = super()._time_scale(command)
        if scale >= _ROLLS_FROM_S_PER_DIV and "auto-roll" in self._wiring.quirks:
            self._settings["time_mode"] = "ROLL"
        return scale

    def _depths(self) -> list[int]:
        return list(_DEPTHS)

    def _depth_words(self, depth: int) -> tuple[str, ...]:
        return (_DEPTHS[depth],)
