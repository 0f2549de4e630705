"""The generators that the virtual bench can stand in for, by the name that a user chooses."""

from collections.abc import Callable

from holterbench.instruments.virtual.circuit import Circuit
from holterbench.instruments.virtual.rigol_dg1000z import VirtualDG1000Z
from holterbench.instruments.virtual.scpi import Instrument

GENERATOR_DIALECTS: dict[str, Callable[[Circuit], Instrument]] = {"rigol-dg1000z": VirtualDG1000Z}
