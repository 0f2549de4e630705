"""Which flags stand together in a command's help, and which of them are for everyday use.

A flag's group is the first of these that names one: its command's entry in `_OWN_GROUPS`, its
``rich_help_panel``, and `_SHARED_GROUPS`. A new command needs no entry.
"""

from typing import Any

MOST_FLAGS = 15
"""The most that ``--help`` lists, with ``--help`` and ``--help-all`` themselves."""

READING = "Reading the file"
TAPE = "Tape and replay"
PREPARING = "Scale, polarity and screening"
LIMITS = "Limits of the inverse"
OWN_RULE = "Your own episode rule"
_CONNECTION = "Connection to the instruments"
_VIRTUAL = "Virtual bench"
_LINK = "Serial link"
_OTHER = "Other options"
_GENERAL = "Options"
_OUTPUT = "Output"

_SELDOM_USED = {READING, TAPE, PREPARING, LIMITS, OWN_RULE, _CONNECTION, _VIRTUAL, _LINK, _OTHER}
_USED_BY = {"info": READING, "convert": READING, "bench serve": _VIRTUAL}
"""A group that is seldom used elsewhere, but is what this command is for."""

_SHARED_GROUPS = {
    "Instruments": "--generator --scope --attenuation --virtual",
    _CONNECTION: "--backend --timeout-s --connect-timeout-s --generator-driver --scope-driver "
    "--log --limit-mv",
    _VIRTUAL: "--virtual-lead --generator-dialect --scope-dialect --snr-db --quirk",
    TAPE: "--speed --reverse --replay-time --replay-corner",
    _OTHER: "--seed",
    _OUTPUT: "--output --plot --force --json",
}
_OWN_GROUPS = {
    "characterise": {_OTHER: "--gain --loop-through"},
    "conformance": {_OTHER: "--method --channel --loop-through --repeats"},
    "convert": {_GENERAL: "--speed"},
    "monitor": {_LINK: "--bits --timeout-s --reconnect-s"},
    "ph": {TAPE: "--model"},
    "stimulus": {_GENERAL: "--speed"},
    "sweep": {_OTHER: "--settle-s --lead"},
}


def flag_groups(words: str, command: Any, *, every: bool) -> dict[str, list[Any]]:
    """The options of the command that ``words`` run, by title: every one, or the everyday ones."""
    options = [each for each in command.params if each.param_type_name == "option"]
    titles = {each: _title(words, each) for each in options if "--help-all" not in each.opts}
    seldom = _SELDOM_USED - {_USED_BY.get(words)}
    example = set((command.epilog or "").split())

    def is_needed(option: Any) -> bool:
        return option.required or titles[option] == _OUTPUT or not example.isdisjoint(option.opts)

    shown = list(titles)
    if not every:
        everyday = [each for each in titles if is_needed(each) or titles[each] not in seldom]
        shown = sorted(everyday, key=is_needed, reverse=True)[: MOST_FLAGS - 2]
    order = sorted(
        dict.fromkeys(titles.values()),
        key=lambda title: (title in seldom, title == _OUTPUT, title != _GENERAL),
    )
    groups = {title: [o for o in titles if o in shown and titles[o] == title] for title in order}
    return {title: members for title, members in groups.items() if members}


def _title(words: str, option: Any) -> str:
    def among(groups: dict[str, str]) -> str | None:
        found = (title for title, flags in groups.items() if set(option.opts) & set(flags.split()))
        return next(found, None)

    own = among(_OWN_GROUPS.get(words, {}))
    return own or option.rich_help_panel or among(_SHARED_GROUPS) or _GENERAL
