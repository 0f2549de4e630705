"""Open an instrument with the driver that its ``*IDN?`` calls for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from holterbench.instruments.drivers.driver import Driver
from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.generator_families import GENERATORS
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.drivers.scope_families import SCOPES
from holterbench.instruments.link import DEFAULT_CONNECTION, Connection, Link
from holterbench.signals.errors import InstrumentError, warn

_D = TypeVar("_D", bound=Driver)


@contextmanager
def open_generator(
    resource: str, connection: Connection = DEFAULT_CONNECTION
) -> Iterator[Generator]:
    """A prepared generator, whose output goes off however the block ends."""
    with connection.open(resource) as link:
        generator = _identify(link, GENERATORS, "generator")
        generator.prepare()
        try:
            yield generator
        finally:
            try:
                generator.set_output(False)
            except InstrumentError:
                warn(f"{resource}: could not confirm that the output is off; check the generator")


@contextmanager
def open_scope(resource: str, connection: Connection = DEFAULT_CONNECTION) -> Iterator[Scope]:
    """A prepared scope."""
    with connection.open(resource) as link:
        scope = _identify(link, SCOPES, "scope")
        scope.prepare()
        yield scope


def _identify(link: Link, drivers: Sequence[type[_D]], role: str) -> _D:
    identity = link.query("*IDN?")
    for driver in drivers:
        if driver.drives(identity):
            return driver(link, identity)
    for other in (*GENERATORS, *SCOPES):
        if other.drives(identity):
            raise link.fault(f"this is a {other.family}, not a {role}: are the addresses swapped?")
    known = ", ".join(driver.family for driver in drivers)
    raise link.fault(f"no {role} driver for {identity[:120]!r}; there are drivers for: {known}")
