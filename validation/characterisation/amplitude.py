"""The tests of gain and of dynamic range."""

import math
from collections.abc import Sequence

import numpy as np

from holterbench.instruments.programmes.full import LARGE_SINE, SMALL_SINE
from holterbench.instruments.replay.waveforms import RecordedWaveform
from holterbench.signals.arrays import Floats
from holterbench.validation.characterisation.clauses import (
    LIMITS,
    Reading,
    judged,
    not_tested,
    worst_reading,
)
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.characterisation.results import Curve, Picture, RecorderTest

_SOURCE_ERROR = 0.01
"""What is allowed for the generator and the attenuator: a judgement."""
_DISTORTION_SHARE = 0.4
_RANGE_FLOOR_PCT = 0.5  # a clipped crest rings a little when it is resampled


def gain_test(leads: Sequence[RecordedLead]) -> RecorderTest:
    readings = []
    for lead in leads:
        if lead.mv_per_unit:
            per_unit = lead.mv_per_unit / abs(lead.wiring)
            gain, sd = lead.scale * per_unit, lead.gain[1] * per_unit
            uncertainty = math.hypot(2 * sd, _SOURCE_ERROR * gain, _distortion(lead) * gain)
            readings.append(Reading(lead.name, 100 * (gain - 1), 100 * uncertainty))
    if not readings:
        return not_tested(
            "gain",
            "It needs a digital recorder's own export, calibrated in mV. The level of a tape's"
            " replay, a scope's record or an uncalibrated file does not show its scale.",
        )
    at = "5 Hz" if all(lead.linear for lead in leads) else "10 Hz"
    return judged(
        "gain",
        readings,
        lambda worst: f"1 mV at {at} is recorded as {1 + worst.value / 100:.3f} mV",
        f"The source and its attenuator are trusted to {_SOURCE_ERROR:.0%}.",
    )


def _distortion(lead: RecordedLead) -> float:
    """How far a non-linear recorder's gain may depend on the signal: a judgement."""
    return 0.0 if lead.linear else _DISTORTION_SHARE * lead.measurement.distortion_pct / 100


def range_error(lead: RecordedLead) -> Reading | None:
    """The largest sine's span against the small one's, so that gain and response drop out."""
    if not {SMALL_SINE, LARGE_SINE} <= lead.waveforms.keys():
        return None
    small, large = lead.waveforms[SMALL_SINE], lead.waveforms[LARGE_SINE]
    spans = [_spans_per_mv(each) for each in (small, large)]
    sd = math.hypot(*(each.std(ddof=1) / each.mean() / len(each) ** 0.5 for each in spans))
    error_pct = 100 * float(spans[1].mean() / spans[0].mean() - 1)
    return Reading(lead.name, error_pct, math.hypot(200 * sd, _RANGE_FLOOR_PCT))


def _spans_per_mv(sine: RecordedWaveform) -> Floats:
    """Each cycle's span, read where the mean cycle peaks and dips, so that noise adds little."""
    mean = sine.rows.mean(axis=0)
    return (sine.rows[:, mean.argmax()] - sine.rows[:, mean.argmin()]) / sine.waveform.size_mv


def dynamic_range_test(leads: Sequence[RecordedLead]) -> RecorderTest | None:
    tested = [(lead, reading) for lead in leads if (reading := range_error(lead))]
    if not tested:
        return None
    readings = [reading for _, reading in tested]
    index, verdict = worst_reading(readings, LIMITS["dynamic_range"])
    lead = tested[index][0]
    small, large = lead.waveforms[SMALL_SINE], lead.waveforms[LARGE_SINE]
    size_mv, mean = large.waveform.size_mv, small.rows.mean(axis=0)
    per_mv = _spans_per_mv(small).mean()
    time_ms = 1000 * np.arange(len(mean)) / large.rate_hz
    curves = (
        Curve(
            "The small sine, scaled up", time_ms, mean / per_mv * size_mv / small.waveform.size_mv
        ),
        Curve(f"The {size_mv:g} mV sine", time_ms, large.rows.mean(axis=0) / per_mv),
    )
    remark = "It was played with no electrode offset."
    if verdict != "pass":
        remark = f"The recorder clips or compresses large signals. {remark}"
    if verdict != "pass" and lead.measurement.wow_rms_pct:
        remark += " As we recall it, the standard asks only 6 mV of an analogue recorder."
    return judged(
        "dynamic_range",
        readings,
        lambda worst: (
            f"a {1 / large.cycle_s:.1f} Hz sine of {size_mv:g} mV peak to peak is recorded as"
            f" {size_mv * (1 + worst.value / 100):.2f} mV, on the scale of a small one"
        ),
        remark,
        Picture("Time (ms)", "Level (mV)", curves, points=False),
    )
