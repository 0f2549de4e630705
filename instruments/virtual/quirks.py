"""Faults that users have reported of real instruments, which the virtual bench can imitate."""

from collections.abc import Collection

from holterbench.signals.errors import InputError

_RIGOL_SCOPES = ("rigol-ds1000z", "rigol-dho800", "rigol-mso5000")
_SDS1000XE = ("siglent-sds1000xe",)

QUIRKS: dict[str, tuple[str, ...]] = {
    "slow-first-reply": (),  # 10.3 s of silence after each connection to a raw socket
    "low-rails": (),  # the converter stops short of its last codes: 120 for 127
    "sines-only": (),  # the generator refuses to load a waveform
    "short-block": (),  # the first block after a record's description has 2,000 points at most
    "swapped-bytes": (),  # a byte order was left changed, and a reset does not restore it
    "left-segmented": ("keysight-infiniivision", "siglent-sds800x-hd"),  # so a shot never ends
    "stays-single": _RIGOL_SCOPES,  # RUN does not leave single sweep, where a depth is ignored
    "stale-count": _RIGOL_SCOPES,  # raw mode keeps the depth at which it was entered
    "rate-floor": ("rigol-dho800", "rigol-mso5000"),  # it samples at 200 or 100 Hz at least
    "auto-roll": ("rigol-mso5000",),  # a scale of 0.2 s or slower starts roll mode
    "stale-rate": ("rohde-schwarz-rtb2000",),  # a new scale waits for automatic trigger mode
    "stray-preamble": ("keysight-infiniivision", *_RIGOL_SCOPES),  # +0, once after each record
    "small-memory": ("keysight-infiniivision",),  # 100,000 points
    "empty-block": _RIGOL_SCOPES,  # once after each record
    "late-status": (*_RIGOL_SCOPES, "siglent-sds800x-hd"),  # it lags a command by two polls
    "odd-reference": ("rigol-ds1000z",),  # the preamble's reference code is 113, not 127
    "left-stopped": _SDS1000XE,  # in peak mode, which it changes only while it runs
    "arm-stops": _SDS1000XE,  # ARM stops a waiting shot
    "arm-ignored": _SDS1000XE,  # ARM does nothing to a waiting shot
    "silent-when-stopped": _SDS1000XE,  # SAST? gets no reply
    "early-flag": _SDS1000XE,  # INR? tells of a new record at its trigger, not at its end
    "stays-rolling": _SDS1000XE,  # a single shot does not leave roll mode
    "length-in-words": ("siglent-sds800x-hd",),  # a block's header counts words, not bytes
}
"""Each with the scopes that can have it; none are listed where any bench can."""


def checked_quirks(names: Collection[str], scope: str) -> frozenset[str]:
    """Refuse a quirk that would do nothing, so that no test passes for lack of it."""
    possible = [name for name, scopes in QUIRKS.items() if scope in scopes or not scopes]
    for name in names:
        if name not in possible:
            raise InputError(
                f"a bench with a {scope} has no quirk {name!r}; choose from {', '.join(possible)}"
            )
    return frozenset(names)
