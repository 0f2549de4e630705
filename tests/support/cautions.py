"""Tests know a caution by its code, since its words may change."""

import warnings
from contextlib import contextmanager

from holterbench.signals import HolterbenchWarning


def codes(holder):
    """The codes of a result, of a JSON object, or of a sequence of cautions."""
    if isinstance(holder, dict):
        return [each["code"] for each in holder["caution_details"]]
    return [each.code for each in getattr(holder, "cautions", holder)]


@contextmanager
def cautioned(*expected):
    """The block warns of exactly these codes. It yields the cautions, once the block has ended."""
    found = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", HolterbenchWarning)
        yield found
    found += [each.message.args[0] for each in raised]
    assert set(codes(found)) == set(expected), found
