"""The scopes that the virtual bench can stand in for, by the name that a user chooses."""

from collections.abc import Callable

from holterbench.instruments.virtual.circuit import Circuit
from holterbench.instruments.virtual.rigol_ds1000z import VirtualDS1000Z
from holterbench.instruments.virtual.scpi import Instrument

SCOPE_DIALECTS: dict[str, Callable[[Circuit], Instrument]] = {"rigol-ds1000z": VirtualDS1000Z}
