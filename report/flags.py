"""The library's messages name arguments, as `gain=`; terminal and reports name flags, as --gain."""

import re

from holterbench.signals.cautions import Caution

NAMED_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")

_FLAGS = {
    "chain": "--model",
    "mv_per_unit": "--gain",
    "rate_hz": "--rate",
    "reference_s": "--reference",
    "replay_rate_hz": "--rate",
    "replay_corner_hz": "--replay-corner",
    "reversed_replay": "--reverse",
    "sample_rate_hz": "--sample-rate",
    "transcript": "--log",
}
"""Arguments whose flag is not their own name with hyphens."""


def flag_of(argument: str) -> str:
    return _FLAGS.get(argument, "--" + argument.replace("_", "-"))


def with_flags(message: str) -> str:
    """Turn `speed=` into --speed, `speed=60` into --speed 60 and `force=True` into --force.

    A `Caution` stays one, with its code.
    """

    def spell(found: re.Match[str]) -> str:
        value = "" if found[2] == "True" else found[2].strip("'\"")
        return f"{flag_of(found[1])} {value}".rstrip()

    text = NAMED_ARGUMENT.sub(spell, message)
    return message.reworded(text) if isinstance(message, Caution) else text
