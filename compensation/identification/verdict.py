"""What a fit's checks, and the cautions of its input, mean for its model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from holterbench.chain.chain import Chain, with_verdict
from holterbench.signals.cautions import Caution, pass_on

POOR_FIT_WIDENING = 2.0
"""A judgement: a response that is not understood errs by more than a linearisation can tell."""


def checked(model: Chain, faults: Sequence[Caution], cautions: Iterable[Caution] = ()) -> Chain:
    """The model with these cautions too. Any fault makes it poor, which widens its intervals."""
    failed = "one" if len(faults) == 1 else len(faults)
    reasons = [f"it failed {failed} of the fit's checks. Its intervals are doubled"] * bool(faults)
    added = with_verdict(model, reasons, [*faults, *cautions]).cautions
    every = sorted((*model.cautions, *added), key=lambda each: each.code != "poor-fit")
    if faults:
        leads = {name: _widened(lead, poor=model.poor) for name, lead in model.leads.items()}
        model = replace(_widened(model, poor=True), leads=leads)
    return replace(model, cautions=tuple(every))


def finished(model: Chain, of_input: Iterable[Caution]) -> Chain:
    """The model with its input's cautions. The caller is told of all that it has."""
    own = list(of_input)
    model = checked(model, [each for each in own if each.code == "corrected-input"], own)
    pass_on(model.cautions)
    return model


def _widened(model: Chain, *, poor: bool) -> Chain:
    """Once only, so a model that is poor already stays as it is."""
    modes = model.uncertainty
    if modes and not model.poor:
        gain, phase = (
            tuple(map(tuple, (POOR_FIT_WIDENING * np.array(rows)).tolist()))
            for rows in (modes.log_gain, modes.phase_rad)
        )
        modes = replace(modes, log_gain=gain, phase_rad=phase)
    return replace(model, uncertainty=modes, poor=poor)
