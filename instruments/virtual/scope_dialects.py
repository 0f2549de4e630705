"""The scopes that the virtual bench can stand in for, by the name that a user chooses."""

from collections.abc import Callable

from holterbench.instruments.virtual.circuit import Circuit
from holterbench.instruments.virtual.keysight_infiniivision import VirtualInfiniiVision
from holterbench.instruments.virtual.rigol_dho800 import VirtualDHO800
from holterbench.instruments.virtual.rigol_ds1000z import VirtualDS1000Z
from holterbench.instruments.virtual.scpi import Instrument
from holterbench.instruments.virtual.siglent_sds1000xe import VirtualSDS1000XE
from holterbench.instruments.virtual.tektronix_tbs import VirtualTBS

SCOPE_DIALECTS: dict[str, Callable[[Circuit], Instrument]] = {
    "rigol-ds1000z": VirtualDS1000Z,
    "rigol-dho800": VirtualDHO800,
    "keysight-infiniivision": VirtualInfiniiVision,
    "tektronix-tbs": VirtualTBS,
    "siglent-sds1000xe": VirtualSDS1000XE,
}
