"""One lead of a pair: its response, its coherence and its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, signal
from scipy.ndimage import maximum_filter1d, median_filter

from holterbench.chain.chain import Chain
from holterbench.compensation.identification.digital import PERHAPS_DIGITAL
from holterbench.compensation.identification.model import build_model, lag_error
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.result import checked
from holterbench.compensation.pair.alignment import TimeMap, in_band
from holterbench.compensation.waveforms.likelihood import DELAY_AT
from holterbench.compensation.waveforms.regression import PADDING_S, Estimate, Regression
from holterbench.compensation.waveforms.selection import (
    SHARP,
    WHOLE_BAND,
    hidden_lag_s,
    select_model,
    st_sd_uv,
)
from holterbench.signals.arrays import Complexes, Floats, bridged
from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

_SPACE = replace(WHOLE_BAND, families=(*WHOLE_BAND.families, *PERHAPS_DIGITAL), nuisances=(SHARP,))
_KNOTS = 80  # enough to follow a digital baseline filter's ripple
_HISTORY_S = 20.0
_COHERENCE_BAND_HZ = (0.7, 30.0)
# Judgements, checked by benchmarks/pair.py.
_MIN_COHERENCE = 0.8
_MAX_CHI_SQUARE = 4.0
_MAX_ST_SD_UV = 15.0
_MEDIANS_S = ((0.2, 0.6), (0.6,), (1.0,), (2.0,))  # the usual windows, and cascades of them
_MAX_JITTER_S = 0.012
_MIN_LEAD_DEG = -1.0


@dataclass(frozen=True, eq=False)
class PairLead:
    """How one lead of the output follows the lead ``input_name`` of the input.

    ``coherence`` is magnitude-squared, from 0 to 1: the mean of ``coherence_spectrum`` over
    0.7-30 Hz, weighted by the input's amplitude. ``scale`` is the units of output for each unit of
    input at 10 Hz, and is negative if the recorder inverts. ``reduced_chi_square`` is near 1 if
    noise explains the misfit. ``st_sd_uv`` is the uncertainty that is left in a typical ST level.
    """

    name: str
    input_name: str
    coherence: float
    frequency_hz: Floats
    coherence_spectrum: Floats
    scale: float
    reduced_chi_square: float
    st_sd_uv: float

    def __repr__(self) -> str:
        return f"<PairLead: {self.name} from {self.input_name}, coherence {self.coherence:.3f}>"


def coherence_of(given: Floats, recorded: Floats, rate_hz: float) -> tuple[Floats, Floats, float]:
    """Welch's magnitude-squared coherence, and its mean over the ECG's band by input amplitude."""
    x, y = (bridged(samples, ~np.isnan(samples)) for samples in (given, recorded))
    settings = {"fs": rate_hz, "nperseg": min(round(8 * rate_hz), len(x) // 6)}
    hz, cross = signal.csd(x, y, **settings)
    input_power, output_power = (signal.welch(samples, **settings)[1] for samples in (x, y))
    coherence = np.abs(cross) ** 2 / (input_power * output_power + 1e-300)
    weights = np.sqrt(input_power) * (hz >= _COHERENCE_BAND_HZ[0]) * (hz <= _COHERENCE_BAND_HZ[1])
    return hz[1:], coherence[1:], float(weights @ coherence / (weights.sum() + 1e-300))


def fit_lead(
    known: Signal,
    lead: Signal,
    time_map: TimeMap,
    start_s: float,
    *,
    name: str,
    speed: float,
    source: str,
) -> tuple[Chain, PairLead, float]:
    """The model, its figures, and the lead's delay beyond what ``time_map`` gives."""
    rate_hz, history = lead.rate_hz, round(_HISTORY_S * lead.rate_hz)
    given = time_map.warped(known, start_s - history / rate_hz, len(lead) + 2 * history, rate_hz)
    within = given[history:-history]
    x, y = in_band(within, rate_hz), in_band(lead.samples, rate_hz)
    products = signal.correlate(y, x)[len(x) - 1 + np.arange(-5, 6)]
    scale = float(products[np.abs(products).argmax()] / (x @ x))
    height = float(np.ptp(np.nanpercentile(within, [0.5, 99.5])))
    samples = (lead.samples - np.nanmean(lead.samples)) / (scale * height)
    samples[maximum_filter1d(np.isnan(within), round(6 * rate_hz))] = np.nan
    regression = Regression.on(
        _spectrum(given / height, history, rate_hz),
        samples,
        rate_hz,
        leak_sd=(1.0, 1.0),
        knots=_KNOTS,
        source_rate_hz=known.rate_hz * time_map.ratio,
    )
    estimate = regression.estimate()
    found = select_model(estimate.equations, _SPACE)
    hz, coherence, mean_coherence = coherence_of(within, lead.samples, rate_hz)
    of_input = known.correction.errors if known.correction else None
    fitted = build_model(
        found,
        name=name,
        source="fit to a known input" + (f" in {source}" if source else ""),
        description=f"Fitted to {lead.duration_s:.0f} s of a known input, with a coherence of "
        f"{mean_coherence:.3f}.",
        band_hz=estimate.valid_band_hz,
        also_uncertain=filter(None, [lag_error(hidden_lag_s(found.best)), of_input]),
        speed=speed,
        inverted=scale < 0,
        tape=speed != 1,
    )
    median = _median_faults(regression, estimate, within / height)
    model = checked(fitted.model, [*_faults(found, mean_coherence, time_map), *median])
    if known.is_voltage and lead.is_voltage:
        units = MILLIVOLTS_PER_UNIT[lead.unit] / MILLIVOLTS_PER_UNIT[known.unit]
        model = replace(model, measured_gain=abs(scale) * fitted.gain * units)
    figures = PairLead(
        name=lead.name,
        input_name=known.name,
        coherence=mean_coherence,
        frequency_hz=hz,
        coherence_spectrum=coherence,
        scale=scale * fitted.gain,
        reduced_chi_square=found.best.reduced_chi_square,
        st_sd_uv=st_sd_uv(found),
    )
    return model, figures, float(found.best.values[DELAY_AT])


def _spectrum(given: Floats, history: int, rate_hz: float) -> Complexes:
    """The input's spectrum, timed from sample ``history``. Its ends are faded to its mean."""
    held = bridged(given, ~np.isnan(given)) - np.nanmean(given)
    held *= signal.windows.tukey(len(held), history / len(held))
    size = 2 * fft.next_fast_len(round(len(held) + PADDING_S * rate_hz) // 2, real=True)
    return np.asarray(fft.rfft(np.roll(np.pad(held, (0, size - len(held))), -history))[1:])


def _median_faults(regression: Regression, estimate: Estimate, given: Floats) -> Iterator[Caution]:
    """A moving median is nearly linear on any one ECG, so coherence and χ² can both miss it."""
    medians = []
    for windows_s in _MEDIANS_S:
        medians.append(bridged(given, ~np.isnan(given)))
        for window_s in windows_s:
            medians[-1] = median_filter(medians[-1], round(window_s * regression.rate_hz) | 1)
    total, sd = replace(regression, extra=np.array(medians)).estimate(estimate.used).extra_total
    if total <= min(-0.4, -5 * sd):
        yield Caution(
            "moving-median",
            "the recorder takes a moving median off its input. That moves ST differently in each "
            "ECG, and no filter can undo it",
        )


def _faults(found: Posterior, coherence: float, time_map: TimeMap) -> Iterator[Caution]:
    stray_s = np.zeros(3) if time_map.wow is None else time_map.wow.c[-1]
    if np.median(np.abs(np.diff(stray_s, 2))) > _MAX_JITTER_S:
        yield Caution(
            "erratic-timing",
            "the output's beats do not keep time with the input's. Check that it is not another "
            "stretch of the same ECG",
        )
    at_1, at_3 = found.best.log_response(np.array([1.0, 3.0]))[0].imag
    if np.degrees(at_1 - at_3 / 3 + 3 * found.sd(np.array([1.0]))[1][0]) < _MIN_LEAD_DEG:
        yield Caution(
            "files-swapped",
            "the phase lags at 1 Hz, where a recorder's phase leads. Check that the input was "
            "given first, and the output second",
        )
    if coherence < _MIN_COHERENCE:
        yield Caution(
            "low-coherence",
            f"the coherence is only {coherence:.2f}. One of the two is noisy, or they are not of "
            "the same lead, or the recorder is not linear",
        )
    if (chi_square := found.best.reduced_chi_square) > _MAX_CHI_SQUARE:
        yield Caution(
            "misfit",
            f"the output strays from the model by {np.sqrt(chi_square):.1f} times what its noise "
            "explains. The recorder may not be linear",
        )
    if (sd_uv := st_sd_uv(found)) > _MAX_ST_SD_UV:
        yield Caution(
            "too-little-evidence",
            f"the input leaves a typical ST level uncertain by ±{sd_uv:.0f} µV. Use a longer one, "
            "or one whose rhythm varies more",
        )
