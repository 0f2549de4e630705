"""The generators that the virtual bench can stand in for, by the name that a user chooses."""

from collections.abc import Callable

from holterbench.instruments.virtual.circuit import Circuit
from holterbench.instruments.virtual.keysight_33500 import Virtual33500
from holterbench.instruments.virtual.rigol_dg1000z import VirtualDG1000Z
from holterbench.instruments.virtual.scpi import Instrument
from holterbench.instruments.virtual.siglent_sdg import VirtualSDG
from holterbench.instruments.virtual.tektronix_afg3000 import VirtualAFG3000

GENERATOR_DIALECTS: dict[str, Callable[[Circuit], Instrument]] = {
    "rigol-dg1000z": VirtualDG1000Z,
    "keysight-33500": Virtual33500,
    "siglent-sdg": VirtualSDG,
    "tektronix-afg3000": VirtualAFG3000,
}
