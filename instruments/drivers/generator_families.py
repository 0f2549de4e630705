"""The generators that have a driver."""

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.keysight_33500 import Keysight33500
from holterbench.instruments.drivers.rigol_dg1000z import RigolDG1000Z
from holterbench.instruments.drivers.siglent_sdg import SiglentSDG
from holterbench.instruments.drivers.tektronix_afg3000 import TektronixAFG3000

GENERATORS: tuple[type[Generator], ...] = (
    RigolDG1000Z,
    Keysight33500,
    SiglentSDG,
    TektronixAFG3000,
)
