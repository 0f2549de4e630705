"""The drivers that there are: built in, registered in Python, or installed as entry points."""

import inspect
import re
from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar

from holterbench.instruments.drivers import keysight, rigol, rohde_schwarz, siglent, tektronix
from holterbench.instruments.drivers.driver import Driver
from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import Scope
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError

ENTRY_POINT_GROUP = "holterbench.drivers"

_BUILT_IN: tuple[type[Driver], ...] = (
    rigol.RigolDG1000Z,
    keysight.Keysight33500,
    keysight.Keysight33220A,
    keysight.KeysightWaveGen,
    siglent.SiglentSDG,
    tektronix.TektronixAFG3000,
    rigol.RigolDS1000Z,
    rigol.RigolDHO800,
    rigol.RigolMSO5000,
    keysight.KeysightInfiniiVision,
    tektronix.TektronixTBS,
    tektronix.TektronixTBS1000B,
    siglent.SiglentSDS1000XE,
    siglent.SiglentSDS800XHD,
    rohde_schwarz.RohdeSchwarzRTB2000,
)
_registered: list[type[Driver]] = []
_D = TypeVar("_D", bound=Driver)


def register_driver(driver: type[_D]) -> type[_D]:
    """Add a `Generator` or `Scope` of your own, ahead of those known. It serves as a decorator.

    For the command line to find it, name the class in your package's entry points, in the group
    ``holterbench.drivers``.
    """
    _registered.insert(0, _checked(driver))
    return driver


def available_drivers() -> dict[str, type[Driver]]:
    """The drivers by name, such as ``"rigol-ds1000z"``, in the order in which they are tried."""
    installed = _installed()  # first, as loading one may register others
    drivers: dict[str, type[Driver]] = {}
    for driver in (*_registered, *installed, *_BUILT_IN):
        drivers.setdefault(name_of(driver), driver)
    return drivers


def name_of(driver: type[Driver]) -> str:
    return "-".join(re.findall(r"\w+", driver.family.lower().replace("-", "")))


@cache
def _installed() -> list[type[Driver]]:
    drivers = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            drivers.append(_checked(entry.load()))
        except Exception as error:  # another package's fault must not stop the other drivers
            caution(
                "driver-not-loaded",
                f"the driver {entry.value} cannot be loaded, so it is not available: {error}",
            )
    return drivers


def _checked(driver: type[_D]) -> type[_D]:
    if not (inspect.isclass(driver) and issubclass(driver, Generator | Scope)):
        raise InputError(f"a driver is a subclass of Generator or Scope, and {driver!r} is not")
    lacking = [name for name in ("family", "identifies") if not getattr(driver, name, "")]
    if lacking := lacking + sorted(driver.__abstractmethods__):
        raise InputError(f"the driver {driver.__name__} lacks {', '.join(lacking)}")
    try:
        driver.drives("")
    except re.error as error:
        raise InputError(f"{driver.__name__}.identifies is not a pattern: {error}") from error
    return driver
