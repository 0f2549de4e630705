"""The scopes that have a driver."""

from holterbench.instruments.drivers.keysight_infiniivision import KeysightInfiniiVision
from holterbench.instruments.drivers.rigol_dho800 import RigolDHO800
from holterbench.instruments.drivers.rigol_ds1000z import RigolDS1000Z
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.drivers.siglent_sds1000xe import SiglentSDS1000XE
from holterbench.instruments.drivers.tektronix_tbs import TektronixTBS, TektronixTBS1000B

SCOPES: tuple[type[Scope], ...] = (
    RigolDS1000Z,
    RigolDHO800,
    KeysightInfiniiVision,
    TektronixTBS,
    TektronixTBS1000B,
    SiglentSDS1000XE,
)
