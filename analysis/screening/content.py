"""Whether a channel holds an ECG, judged by a few excerpts. Its name only breaks a tie.

An ECG's height is small against the slope of its slower edge, and its QRS band has a high kurtosis.
"""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from holterbench.analysis.screening.spoiled import pulse_trains
from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.signal import Signal

Content = Literal["ecg", "slow wave", "no signal"]
"""A slow wave is respiration, a plethysmogram or the like. No signal is flat, noise or a test."""

_EXCERPTS = 12
_EXCERPT_S, _WINDOW_S = 10.0, 2.0
_WORKING_RATE_HZ = 250.0
_BAND_HZ = 1.0, 25.0
_QRS_BAND_HZ = 5.0, 25.0
# Tuned on the leads of mitdb, qtdb and ptbdb, against drawn respiration and plethysmograms.
_SLOWEST_QRS_S = 0.07
_SLOWEST_NAMED_QRS_S = 0.1  # paced beats and the sharpest plethysmograms lie between these two
_MIN_KURTOSIS = 3.5  # noise has 3, and a sine 1.5
_MIN_QRS_SHARE = 0.1
_MIN_ECG_EXCERPTS = 0.15
_OTHER_NAME = re.compile(r"resp|pleth|ppg|spo2|abp|flow|thor|abd|eda|gsr", re.IGNORECASE)
_LEAD_NAME = re.compile(
    r".*(ecg|ekg|lead).*|(mod\.)?(ml|mcl|c[a-z]|v|d|av)?(i{1,3}|[1-9rlfxyz])|[lr][al]-[lr][al]"
    r"|(ch|channel|signal)?\W*\d*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ChannelSurvey:
    """What a channel holds, its usual QRS from peak to trough, and times at which that is clear."""

    content: Content
    qrs_mv: float = np.nan
    clear_s: tuple[float, ...] = ()


def has_lead_name(channel: Signal) -> bool:
    """Whether the name is an ECG lead's, or says nothing."""
    return bool(_LEAD_NAME.fullmatch(channel.name.strip()))


def has_other_name(channel: Signal) -> bool:
    """Whether the name is that of a signal that is often recorded beside an ECG."""
    return bool(_OTHER_NAME.search(channel.name))


def survey_channel(lead: Signal) -> ChannelSurvey:
    """Judge a channel in mV by excerpts that are spread evenly over it."""
    size = min(round(_EXCERPT_S * lead.rate_hz), len(lead))
    starts = np.linspace(0, len(lead) - size, min(-(-len(lead) // max(size, 1)), _EXCERPTS))
    slowest_s = _SLOWEST_NAMED_QRS_S if has_lead_name(lead) else _SLOWEST_QRS_S
    excerpts = (lead.read(start, start + size) for start in starts.astype(int).tolist())
    judged = [_judged(mv, lead.rate_hz, slowest_s) for mv in excerpts]
    contents = np.array([content for content, _ in judged])
    ecg, slow = np.flatnonzero(contents == "ecg"), np.flatnonzero(contents == "slow wave")
    if len(ecg) <= _MIN_ECG_EXCERPTS * (len(ecg) + 3 * len(slow)):
        return ChannelSurvey("slow wave" if 2 * len(slow) > len(contents) else "no signal")
    qrs_mv = float(np.median([judged[n][1] for n in ecg]))
    clear = np.unique(ecg[[len(ecg) // 4, 3 * len(ecg) // 4]])
    return ChannelSurvey("ecg", qrs_mv, tuple((starts[clear] / lead.rate_hz).tolist()))


def _judged(mv: Floats, rate_hz: float, slowest_s: float) -> tuple[Content, float]:
    """An ECG has sparse spikes that both rise and fall quickly. Also gives their height."""
    known = ~np.isnan(mv)
    if known.sum() < max(_WINDOW_S * rate_hz, len(mv) / 2) or np.ptp(mv[known]) == 0:
        return "no signal", np.nan
    factor = max(int(rate_hz / _WORKING_RATE_HZ), 1)
    mv = bridged(mv, known)[: len(mv) // factor * factor].reshape(-1, factor).mean(axis=1)
    rate_hz /= factor
    size = min(round(_WINDOW_S * rate_hz), len(mv))
    raw, wave, spikes = (
        part[: len(mv) // size * size].reshape(-1, size) for part in (mv, *_bands(mv, rate_hz))
    )
    slopes = np.diff(wave) * rate_hz
    height = np.ptp(wave, axis=1)
    slower_edge = np.minimum(slopes.max(axis=1), -slopes.min(axis=1))
    is_quick = height < slowest_s * slower_edge
    is_large = height > _MIN_QRS_SHARE * np.ptp(raw, axis=1)
    is_sparse = (spikes**4).mean(axis=1) > _MIN_KURTOSIS * (spikes**2).mean(axis=1) ** 2
    if np.mean(is_quick & is_large & is_sparse) > 0.5 and not pulse_trains(mv, rate_hz):
        return "ecg", float(np.median(height))
    return "no signal" if np.mean(is_quick & is_large) > 0.5 else "slow wave", np.nan


def _bands(mv: Floats, rate_hz: float) -> Floats:
    """The excerpt in the ECG's band and in the QRS's, with no phase shift and mirrored ends."""
    frequency_hz = (np.arange(len(mv)) + 1e-6) * rate_hz / (2 * len(mv))
    gains = [
        1 / ((1 + (low_hz / frequency_hz) ** 4) * (1 + (frequency_hz / high_hz) ** 8))
        for low_hz, high_hz in (_BAND_HZ, _QRS_BAND_HZ)
    ]
    return np.asarray(fft.idct(fft.dct(mv - mv.mean()) * np.array(gains)))
