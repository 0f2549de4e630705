"""What a correction adds to all that is known of a lead: its record, and its cautions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from holterbench.analysis.screening.stated_filters import grouped_leads
from holterbench.chain.chain import Chain
from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.rational import HighPass
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import (
    both,
    correction_errors,
    method_response,
    st_step_per_s,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.lineage import AppliedCorrection, ResponseErrors, StatedFilters
from holterbench.signals.recording import CORRECTED_NOTE
from holterbench.signals.signal import Signal

# These are judgements.
_ST_BAND_HZ = (0.5, 20.0)
_LEAST_RESTORED = 0.95  # of the gain in that band
_SLOWEST_RHYTHM_HZ = 0.7  # a patient simulator at 40 bpm measures down to here
_SIMULATOR_HZ = 1.1  # 60 bpm, which every simulator offers
_CLOCK_TOLERANCE = 0.03
_CORNER_RATIO = 1.4  # a real recorder's corner may be a third off its nominal one
_CORNER_SLACK_HZ = 0.03  # so small a difference of corners moves ST by about 10 µV

_CORNER_GRID_HZ = np.geomspace(0.002, 10.0, 800)


def correction_comment(chain: Chain, method: Method = "inverse") -> str:
    """What a corrected recording says of itself."""
    return f"{CORRECTED_NOTE}{chain.name} at x{chain.speed:g}, method {method}"


def marked_corrected(
    lead: Signal,
    chain: Chain,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    errors: ResponseErrors | None = None,
) -> Signal:
    """The lead with the record of this correction, and with its stated high-pass amended.

    Leads that are given the same ``errors`` share them in a file, and in the work of analysis.
    """
    own = chain.for_lead(lead.name)
    step_per_s = st_step_per_s(own, method, limits)
    errors = errors or correction_errors(own, limits, method=method)
    done = AppliedCorrection(chain.name, method, errors, step_per_s, own.notes)
    if earlier := lead.correction:
        done = AppliedCorrection(
            f"{earlier.model}, then {chain.name}",
            method,
            earlier.errors and both(earlier.errors, errors),
            None if earlier.step_per_s is None else earlier.step_per_s + step_per_s,
            (*earlier.notes, *own.notes),
        )
    return replace(lead, correction=done, stated_filters=_amended(lead, own, method, limits))


def correction_cautions(
    name: str,
    leads: Sequence[Signal],
    chain: Chain,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
) -> Iterator[Caution]:
    """The model's cautions, and whatever casts doubt on using it for the recording ``name``."""
    yield from chain.cautions
    if done := next((lead.correction for lead in leads if lead.correction), None):
        yield Caution(
            "already-corrected",
            f"{name} was already corrected for {done.model}, and correcting it twice makes false "
            "ST. Give the original recording, or leave out the model",
        )
    yield from _contradicted(name, [lead for lead in leads if not lead.correction], chain)
    # An analogue recorder may well have been measured at another rate than it is now read at.
    is_digital = any(isinstance(stage, DigitalStage) for _, stage in chain.stages())
    for rate_hz in {lead.rate_hz for lead in leads} if is_digital else ():
        if abs(rate_hz / (chain.sample_rate_hz or rate_hz) - 1) > _CLOCK_TOLERANCE:
            yield Caution(
                "other-sample-rate",
                f"{name} has {rate_hz:g} samples/s, but the recorder of model {chain.name} has "
                f"{chain.sample_rate_hz:g}. Unless the file was resampled, this is the wrong "
                "model or the wrong rate: check `model=` and `sample_rate_hz=`",
            )
    yield from _left_undone(chain, method, limits)


def _left_undone(chain: Chain, method: Method, limits: InverseLimits) -> Iterator[Caution]:
    if method == "reverse" and not chain.replay:
        yield Caution(
            "nothing-to-reverse",
            f"model {chain.name} has no stage on the replay side, so the reverse method corrects "
            "nothing. Use `method='inverse'`",
        )
    low_hz, high_hz = _ST_BAND_HZ
    band_hz = chain.valid_band_hz
    # A simulator shows nothing below its heart rate, and such a model says so in a note.
    lowest_hz = _SIMULATOR_HZ if "patient simulator" in chain.description else _SLOWEST_RHYTHM_HZ
    if band_hz and (band_hz[0] > lowest_hz or band_hz[1] < high_hz):
        yield Caution(
            "narrow-measurement",
            f"model {chain.name} was measured from {band_hz[0]:g} to {band_hz[1]:g} Hz, but ST "
            f"depends on {low_hz:g}-{high_hz:g} Hz, so part of the correction is extrapolated. "
            "Measure the recorder over a wider band",
        )
    frequency_hz = np.geomspace(low_hz, high_hz, 200)
    correcting = method_response(chain, method, limits)
    overall = np.abs(correcting(frequency_hz) * chain.response(frequency_hz))
    if method == "inverse" and overall.min() < _LEAST_RESTORED:
        yield Caution(
            "limited-correction",
            f"the correction's limits leave {frequency_hz[overall.argmin()]:.2g} Hz at "
            f"{overall.min():.0%} of its true size, so some distortion remains. A lower `low_hz=` "
            "or a higher `max_gain=` may restore it",
        )


def _contradicted(name: str, leads: Sequence[Signal], chain: Chain) -> Iterator[Caution]:
    """One caution for each pair of a stated corner and a modelled one that disagree."""

    def disagreement(lead: Signal) -> tuple[float, float] | None:
        if (stated_hz := lead.stated_filters.high_pass_hz) is None:
            return None
        low_hz, high_hz = _model_corners_hz(chain.for_lead(lead.name))
        differs = _far_above(stated_hz, high_hz) or _far_above(low_hz, stated_hz)
        return (stated_hz, high_hz) if differs else None

    for (stated_hz, modelled_hz), where, lead in grouped_leads(leads, disagreement):
        yield Caution(
            "stated-filter-differs",
            f"{name} states {_high_pass_text(stated_hz)}{where}, but model {chain.name} has "
            f"{_high_pass_text(modelled_hz)}. If the file is right, the corrected ST levels are "
            "wrong: check that the model is of this recorder, on this setting",
            lead,
        )


def _high_pass_text(corner_hz: float) -> str:
    return f"a high-pass at {corner_hz:.2g} Hz" if corner_hz else "no high-pass"


def _far_above(corner_hz: float, other_hz: float) -> bool:
    return corner_hz > max(other_hz * _CORNER_RATIO, other_hz + _CORNER_SLACK_HZ)


def _model_corners_hz(chain: Chain) -> tuple[float, float]:
    """A maker may state any corner from that of the highest stage to the whole -3 dB point."""
    whole_hz = _corner_hz(np.abs(chain.response(_CORNER_GRID_HZ)))
    single_hz = [
        stage.corner_hz / (chain.speed if side == "replay" else 1)
        for side, stage in chain.stages()
        if isinstance(stage, HighPass)
    ]
    return min(max(single_hz, default=whole_hz), whole_hz), whole_hz


def _corner_hz(gain: Floats) -> float:
    """Where the gain first comes within 3 dB of that at 10 Hz; 0 if it always is."""
    first = int(np.argmax(gain >= np.sqrt(0.5) * gain[-1]))
    return float(f"{_CORNER_GRID_HZ[first]:.2g}") if first else 0.0


def _amended(lead: Signal, chain: Chain, method: Method, limits: InverseLimits) -> StatedFilters:
    """The stated filters after correction. A corner far above the model's is not removed by it."""
    stated = lead.stated_filters
    if _far_above(stated.high_pass_hz or 0.0, _model_corners_hz(chain)[1]):
        return stated
    correcting = method_response(chain, method, limits)
    overall = np.abs(correcting(_CORNER_GRID_HZ) * chain.response(_CORNER_GRID_HZ))
    before = "" if stated.high_pass_hz is None else f" from {stated.high_pass_hz:g} Hz"
    other = "; ".join(filter(None, (f"corrected{before}", stated.other)))
    return replace(stated, high_pass_hz=_corner_hz(overall), other=other)
