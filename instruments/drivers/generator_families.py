"""The generators that have a driver."""

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.rigol_dg1000z import RigolDG1000Z

GENERATORS: tuple[type[Generator], ...] = (RigolDG1000Z,)
