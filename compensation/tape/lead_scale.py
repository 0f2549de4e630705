"""Finding the calibration pulses at the start of a recording, and putting a lead in mV by them.

Pulses are compared with what the model would give, so a recorder that inverts is not inverted
twice.
"""

import math
from dataclasses import dataclass

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.calibration.edges import step_spectrum
from holterbench.signals.calibration.trains import PulseTrain, find_pulse_trains
from holterbench.signals.cautions import caution
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal

PULSE_MV = 1.0
SEARCHED_S = 600.0
_AGREEMENT = 0.05  # a judgement: a smaller error of scale moves no ST level by much


def find_pulses(lead: Signal) -> PulseTrain | None:
    """The longest train of calibration pulses in the first ten minutes, if there is one."""
    trains = find_pulse_trains(lead.excerpt(0, SEARCHED_S))
    return max(trains, key=lambda train: train.seen.sum(), default=None)


def pulse_scale(train: PulseTrain, chain: Chain) -> float:
    """mV per unit of the lead: what makes its pulses those of 1 mV through ``chain``.

    It is negative if they come out the other way up than the model has them. They are compared
    around 10 Hz, where gain is 1 by definition, so sag and an inexact model hardly matter.
    """
    lead, edge_s = train.excerpt, train.edge_s - train.excerpt_start_s
    size = 1 << (len(lead) + round(20 * lead.rate_hz)).bit_length()
    frequency_hz = np.fft.rfftfreq(size, 1 / lead.rate_hz)[1:]
    band = np.exp(-0.5 * (np.log(frequency_hz / REFERENCE_HZ) / 0.45) ** 2)
    samples = bridged(lead.samples, ~np.isnan(lead.samples))
    measured = np.fft.irfft(np.append(0, band * np.fft.rfft(samples - samples.mean(), size)[1:]))
    ideal = step_spectrum(edge_s, train.step, size, lead.rate_hz)
    expected = PULSE_MV * band * ideal * chain.aligned().response(frequency_hz)

    # The outermost edges lie next to whatever came before and after.
    inner_s = edge_s[1:-1][train.seen[1:-1]]
    reach = np.arange(-round(0.06 * lead.rate_hz), round(0.06 * lead.rate_hz) + 1)
    near = np.clip(np.rint(inner_s * lead.rate_hz).astype(int)[:, None] + reach, 0, len(lead) - 1)

    def through(lag_s: float) -> Floats:
        shifted = expected * np.exp(2j * np.pi * frequency_hz * lag_s)
        return np.asarray(np.fft.irfft(np.append(0, shifted))[near])

    # The edges were timed after the recorder, so its lag is already in them.
    lags_s = np.arange(-0.003, 0.016, 0.001)
    model = through(max(lags_s, key=lambda lag_s: abs(np.sum(through(lag_s) * measured[near]))))
    gains = np.sum(model * measured[near], axis=1) / np.sum(model**2, axis=1)
    usual = np.abs(gains / np.median(gains) - 1) <= 0.1
    return float(1 / np.mean(gains[usual] if usual.any() else gains))


@dataclass(frozen=True)
class LeadScale:
    """The scale of one ECG track, and how many calibration ``pulses`` gave it; 0 if it was stated.

    ``mv_per_unit`` holds at 10 Hz. It is negative if the lead was upside down.
    """

    name: str
    mv_per_unit: float
    pulses: int = 0

    def apply(self, lead: Signal) -> Signal:
        """The lead in mV."""
        return lead.map(lambda samples: samples * self.mv_per_unit, "mV")


def scale_from_pulses(lead: Signal, chain: Chain, stated: float | None = None) -> LeadScale | None:
    """The scale that the lead's 1 mV pulses give, if it has some. It overrules a stated one."""
    train = find_pulses(lead)
    if train is None:
        return None
    scale = pulse_scale(train, chain)
    if not math.isfinite(scale):
        return None
    if not train.polarity_known:
        scale = abs(scale)
    if scale < 0:
        caution(
            "turned-upright",
            f"the calibration pulses of {lead.name} point down once corrected for {chain.name}, "
            "so the lead has been turned upright. Check the capture's wiring",
            lead.name,
        )
    if stated and abs(abs(scale) / stated - 1) > _AGREEMENT:
        caution(
            "pulses-overrule-scale",
            f"{train.count} calibration pulses from {train.start_s:.0f} s give {lead.name} a "
            f"scale of {abs(scale):.4g} mV per unit, which is used in place of the stated "
            f"{stated:.4g}. If they are not 1 mV high, give the scale with `gain=`",
            lead.name,
        )
    return LeadScale(lead.name, scale, train.count)
