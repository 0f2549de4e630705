"""The commands of the generator inside an InfiniiVision scope."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import HIGH_Z_OHM, OutputState
from holterbench.instruments.virtual.scpi import ILLEGAL_VALUE, Command, ScpiError
from holterbench.instruments.virtual.scpi_generator import VirtualScpiGenerator
from holterbench.instruments.virtual.wiring import Wiring

IDENTITY = "KEYSIGHT TECHNOLOGIES,DSO-X 3012T,VIRTUAL,07.50.2021102830"
"""A model whose generator loads waveforms."""

_POINTS = range(2, 8193)
_LOWEST_HZ = 0.1


class VirtualWaveGen(VirtualScpiGenerator):
    """The generator in a Keysight InfiniiVision."""

    default = OutputState(amplitude_vpp=0.5)
    top_frequency_hz = 20e6
    least_vpp = 0.02
    source, output = ":WGEN", ":WGEN:OUTPut"
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "ARBitrary": "ARB"}
    load_headers = ()
    number_format = "+.8E"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(IDENTITY, wiring)
        self.on(":WGEN:RST", lambda _: self.reset())
        self.setting(
            ":WGEN:OUTPut:LOAD",
            lambda channel, command: replace(
                channel,
                load_ohm=50.0 if command.choice("ONEMeg", "FIFTy") == "FIFT" else HIGH_Z_OHM,
            ),
            lambda channel: "ONEM" if channel.load_ohm == HIGH_Z_OHM else "FIFT",
        )
        self.add_choice(":WGEN:ARBitrary:BYTeorder", "MSBFirst", "LSBFirst")
        self.setting(":WGEN:ARBitrary:DATA", self._upload, None)

    def with_frequency(self, channel: OutputState, hz: float) -> OutputState:
        return super().with_frequency(channel, max(round(hz, 1), _LOWEST_HZ))

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        order = self.byte_order(":WGEN:ARBitrary:BYTeorder")
        if len(data := command.data(0)) % 4 or len(data) // 4 not in _POINTS:
            raise ScpiError(ILLEGAL_VALUE)
        table = np.frombuffer(data, f"{order}f4").astype(np.float64)
        if not np.abs(table).max() <= 1:
            raise ScpiError(ILLEGAL_VALUE)
        return replace(channel, table=np.round(table * 511) / 511)  # its converter has 10 bits
