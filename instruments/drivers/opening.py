"""Open an instrument with the driver that its ``*IDN?`` calls for."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TypeVar, cast

from holterbench.instruments.drivers.driver import Driver
from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.registry import available_drivers, name_of
from holterbench.instruments.drivers.replaying import note_calls
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection, VisaLink
from holterbench.instruments.visa.session import LinkError
from holterbench.signals.cautions import caution
from holterbench.signals.errors import HolterbenchError, InputError, InstrumentError
from holterbench.signals.interrupts import stops_deferred, stops_raised

_D = TypeVar("_D", bound=Driver)
_IDENTITY_ATTEMPTS = 3
_RECONNECT_PAUSES_S = (0.0, 0.5, 2.0)


@contextmanager
def open_generator(
    resource: str, connection: Connection = DEFAULT_CONNECTION
) -> Iterator[Generator]:
    """Open a generator, reset. Its output goes off however the block ends, SIGTERM included."""
    with stops_raised(), connection.open(resource) as link:
        generator = _identify(link, Generator, connection.generator_driver)
        unsure = f"{resource}: THE OUTPUT MAY STILL BE ON; switch it off at the generator"
        try:
            generator.prepare()
            yield generator
        except BaseException:
            if not _switch_off(generator, connection):
                caution("output-may-be-on", unsure)
            raise
        if not _switch_off(generator, connection):
            raise LinkError(unsure)


def _switch_off(generator: Generator, connection: Connection) -> bool:
    """Whether the generator confirms that it is off, over a new link if the old one is lost."""
    with stops_deferred():
        with suppress(InstrumentError):
            generator.set_output(False)
            return True
        generator.link.close()  # many instruments take one connection at a time
        for pause_s in _RECONNECT_PAUSES_S:
            time.sleep(pause_s)
            with suppress(HolterbenchError), connection.open(generator.link.resource) as link:
                _identify(link, Generator, connection.generator_driver).set_output(False)
                return True
        return False


@contextmanager
def open_scope(resource: str, connection: Connection = DEFAULT_CONNECTION) -> Iterator[Scope]:
    """Open an oscilloscope, with both channels prepared."""
    with connection.open(resource) as link:
        yield _prepared_scope(link, connection)


@contextmanager
def open_instruments(
    generator_resource: str, scope_resource: str, connection: Connection = DEFAULT_CONNECTION
) -> Iterator[tuple[Generator, Scope]]:
    """Open a generator and a scope, as `open_generator` and `open_scope` do.

    If their resources are the same, the generator is the scope's own, and the two share one link.
    """
    with (
        open_generator(generator_resource, connection) as generator,
        open_scope_beside(generator, scope_resource, connection) as scope,
    ):
        yield generator, scope


def open_scope_beside(
    generator: Generator, resource: str, connection: Connection
) -> AbstractContextManager[Scope]:
    """A raw socket or a USB port takes one link, so a scope shares that of its own generator."""
    if resource == generator.link.resource:
        return nullcontext(_prepared_scope(generator.link, connection))
    return open_scope(resource, connection)


def _prepared_scope(link: VisaLink, connection: Connection) -> Scope:
    scope = _identify(link, Scope, connection.scope_driver)
    scope.prepare()
    return scope


def _identity(link: VisaLink) -> str:
    """The reply to ``*IDN?``, which may come after a late reply to an earlier connection."""
    drivers = available_drivers().values()

    def is_known(reply: str) -> bool:
        return any(driver.drives(reply) for driver in drivers)

    for _ in range(_IDENTITY_ATTEMPTS):
        if is_known(first := link.query("*IDN?")):
            break
        if known := list(filter(is_known, link.stray_replies())):
            return known[-1]
        if first.count(",") >= 2:  # well formed, but unknown
            break
    return first


def _identify(link: VisaLink, role: Callable[[VisaLink, str], _D], forced: str | None) -> _D:
    noun, drivers = role.__name__.lower(), available_drivers()
    able = {name: driver for name, driver in drivers.items() if role in driver.__mro__}
    if forced is not None and forced not in able:
        raise InputError(f"there is no {noun} driver {forced!r}; choose from {', '.join(able)}")
    identity = _identity(link)
    families = [driver for driver in drivers.values() if driver.drives(identity)]
    chosen = next((name_of(driver) for driver in families if driver in able.values()), None)
    if families and not chosen:
        family = families[0].family
        raise link.fault(
            f"this is a {family}, which is not a {noun}. Check whether the two addresses are "
            "swapped"
        )
    if not (name := forced or chosen):
        flag = "`scope_driver=`" if noun == "scope" else "`generator_driver=`"
        raise link.fault(
            f"no {noun} driver for {identity[:120]!r}. If it has the commands of one of these,"
            f" name that with {flag}: {', '.join(able)}"
        )
    return cast(_D, note_calls(able[name](link, identity)))
