"""The scopes that have a driver."""

from holterbench.instruments.drivers.rigol_ds1000z import RigolDS1000Z
from holterbench.instruments.drivers.scope import Scope

SCOPES: tuple[type[Scope], ...] = (RigolDS1000Z,)
