"""What every driver has: a link, an identity, and settings that are read back."""

import math
import re
from collections.abc import Callable
from typing import ClassVar, TypeVar

from holterbench.instruments.visa.link import (
    ERROR_QUERY,
    ReplyError,
    VisaLink,
    raise_errors,
    unreadable,
)
from holterbench.signals.errors import InstrumentError

_T = TypeVar("_T")
_ATTEMPTS = 3
_SWITCH_WORDS = {"0": "OFF", "OFF": "0", "1": "ON", "ON": "1"}
_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_QUANTITY = re.compile(
    r"(?:\S+ +)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?) *([numkKMG]?)"
    r"((?i:v|vpp|hz|s|sa|sa/s|pts|ohms?)?)"
)


class Driver:
    """The base of `Generator` and `Scope`. ``identity`` is the instrument's reply to ``*IDN?``.

    ``family`` is the name that people know, such as ``"Rigol DS1000Z"``. ``identifies`` is a
    regular expression that matches the start of its identities, in any case. The ``ask_`` and
    ``set_`` methods try three times if a reply is malformed or not what was set.
    """

    family: ClassVar[str]
    identifies: ClassVar[str]

    def __init__(self, link: VisaLink, identity: str) -> None:
        self.link = link
        self.identity = identity

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.link.resource}>"

    @classmethod
    def drives(cls, identity: str) -> bool:
        """Whether this reply to ``*IDN?`` is from this family."""
        return re.match(cls.identifies, identity, re.IGNORECASE) is not None

    def ask_number(self, query: str) -> float:
        """Read a number such as ``+5.0E-01``, ``C1:VDIV 500mV`` or ``7M``, in its base unit."""
        return self._retry(lambda: self._number(self.link.query(query), query))

    def ask_word(self, query: str, *expected: str) -> str:
        """Read a word in capitals, without quotes or a header: one of ``expected``, if given."""

        def ask() -> str:
            word = self._word(query)
            if expected and word not in expected:
                raise self._unreadable(word, query)
            return word

        return self._retry(ask)

    def set_number(self, header: str, value: float, tolerance: float = 0.0) -> float:
        """Set a number, and return what was taken. It may be rounded by ``tolerance`` at most."""

        def set_and_read() -> float:
            self.link.write(f"{header} {value + 0.0:.9g}")  # adding zero turns -0 into 0
            taken = self._number(self.link.query(f"{header}?"), f"{header}?")
            return self.link.confirm(header, value, taken, tolerance)

        return self._retry(set_and_read)

    def set_word(self, header: str, word: str, *other_forms: str) -> None:
        """Set a word, written as in a manual (``NORMal``), and read it back.

        The short form is sent. Either form is taken back, and so are ``other_forms``, in capitals.
        """
        short = re.sub("[a-z]", "", word)
        forms = short, word.upper(), _SWITCH_WORDS.get(word), *other_forms

        def set_and_read() -> None:
            self.link.write(f"{header} {short}")
            if (taken := self._word(f"{header}?")) not in forms:
                raise self._not_taken(header, short, taken)

        self._retry(set_and_read)

    def check_errors(self) -> None:
        """Drain the instrument's error queue, and raise `InstrumentError` with what it held."""
        raise_errors(self.link, lambda: self._retry(self._next_error))

    def _next_error(self) -> str | None:
        reply = self.link.query(ERROR_QUERY)
        return reply if self._number(reply.partition(",")[0], ERROR_QUERY) else None

    def _retry(self, exchange: Callable[[], _T]) -> _T:
        """Repeat an exchange whose reply was bad, since instruments now and then send nonsense."""
        for _ in range(_ATTEMPTS - 1):
            try:
                return exchange()
            except ReplyError:
                self.link.stray_replies()
        return exchange()

    def _unreadable(self, reply: str, query: str) -> InstrumentError:
        return unreadable(self.link, reply, query)

    def _not_taken(self, setting: str, wanted: str, taken: str) -> InstrumentError:
        cause = f"{setting} was set to {wanted} but reads back as {taken[:60]!r}"
        return self.link.fault(cause, ReplyError)

    def _word(self, query: str) -> str:
        return self.link.query(query).rpartition(" ")[2].strip("\"'+").upper()

    def _is(self, model: str) -> bool:
        """Whether the identity's model starts with this regular expression."""
        return re.search(rf",\s*({model})", self.identity, re.IGNORECASE) is not None

    def _confirm_number(self, header: str, wanted: float, tolerance: float = 0.0) -> float:
        """Read back a setting that `set_number` could not have written."""
        query = f"{header}?"
        return self._retry(
            lambda: self.link.confirm(header, wanted, self.ask_number(query), tolerance)
        )

    def _number(self, reply: str, query: str) -> float:
        match = _QUANTITY.fullmatch(reply.strip("\"' "))
        if not match or not math.isfinite(float(match[1])):
            raise self._unreadable(reply, query)
        prefix = "m" if match[2] + match[3] in ("MS", "MV") else match[2]
        return float(match[1]) * _PREFIXES[prefix]
