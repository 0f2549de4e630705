"""The caution of a model whose measured gain is far from 1. It is derived, and never stored."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from holterbench.signals.cautions import Caution

if TYPE_CHECKING:
    from holterbench.chain.chain import Chain

GAIN_TOLERANCE = 0.05
"""A judgement: this much moves a level of 100 µV by 5 µV, which is less than its interval."""


class _GainError(Caution):
    """A caution that knows which models it speaks for, by their names and gains."""

    models: frozenset[tuple[str, float | None]]


def gain_errors(chain: "Chain") -> Iterator[Caution]:
    """One caution for each group of leads whose gains agree, and are out and not undone.

    A lead keeps the caution of its group, so that a user reads one caution and not one a lead.
    """
    leads = chain.leads or {"": chain}
    wrong = {
        name: lead.measured_gain
        for name, lead in leads.items()
        if lead.measured_gain
        and not lead.gain_applied
        and round(abs(lead.measured_gain - 1), 9) > GAIN_TOLERANCE
    }
    if wrong and (shared := [each for each in chain.cautions if speaks_for(each, chain)]):
        yield shared[0]
        return
    while wrong:
        ceiling = min(wrong.values()) * (1 + GAIN_TOLERANCE)
        group = {name: wrong.pop(name) for name, gain in list(wrong.items()) if gain <= ceiling}
        caution = _worded(chain.name, group, every_lead=len(group) == len(leads))
        vars(caution)["models"] = frozenset((leads[n].name, gain) for n, gain in group.items())
        yield caution


def speaks_for(caution: Caution, chain: "Chain") -> bool:
    """Whether it is the gain error of this model of one lead, or of its group."""
    own = (chain.name, chain.measured_gain)
    return isinstance(caution, _GainError) and not chain.leads and own in caution.models


def _worded(model: str, gains: Mapping[str, float], *, every_lead: bool) -> Caution:
    low, high = min(gains.values()), max(gains.values())
    gain = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (low, high)))
    where = "" if every_lead else f" in lead{'s' * (len(gains) > 1)} {', '.join(gains)}"
    return _GainError(
        "gain-error",
        f"model {model} was measured with a gain of {gain} mV per mV{where}, so a true ST level "
        f"of 100 µV reads as {50 * (low + high):.0f} µV. The fault may be in the attenuator that "
        "was used for the measurement, and not in the recorder. If the attenuator's ratio is "
        "right, undo the gain by giving `apply_gain=True` when you run `correct` or `st` on the "
        "original recording",
        next(iter(gains)) if len(gains) == 1 and not every_lead else "",
    )
