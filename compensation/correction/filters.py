"""Removing a recorder's distortion from a recording."""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.lineage import (
    correction_cautions,
    correction_comment,
    marked_corrected,
)
from holterbench.compensation.correction.methods import correction_errors, method_response
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import runs
from holterbench.signals.cautions import gathered, inherit, pass_on
from holterbench.signals.dsp.filtering import filtered
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

FILTER_NAMES: dict[Method, str] = {
    "inverse": "the inverse filter",
    "phase": "the phase filter",
    "iwao": "Iwao's lag network",
    "reverse": "the reverse filter",
}
_SLOWEST_HZ = 10.0
_REACH_S = 60.0  # each way: three periods of the default band's low edge
_REACH_IN_PERIODS = 3.0  # of the band's low edge


@dataclass(frozen=True, eq=False)
class Correction:
    """An FIR filter that corrects one recorder, the ``model``, at one sample rate.

    Within ``band_hz``, recorder and filter together are within 3 dB of their gain at 10 Hz.
    ``peak_gain`` is the most that the filter amplifies any frequency, and ``noise_gain`` is what it
    multiplies the rms of white noise by.
    """

    method: Method
    model: str
    kernel: Kernel
    band_hz: tuple[float, float]
    peak_gain: float
    noise_gain: float

    def apply(self, signal: Signal) -> Signal:
        """The lead, filtered as it is read, in mV. Missing samples stay missing."""
        return filtered(signal.in_millivolts(), self.kernel)

    def summary(self) -> dict[str, object]:
        """Every field but the kernel, as plain values."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "kernel"}

    def __str__(self) -> str:
        return (
            f"with {FILTER_NAMES[self.method]} for model {self.model}, the band is "
            f"{self.band_hz[0]:.2g} to {self.band_hz[1]:.0f} Hz. The filter's gain is at most "
            f"{self.peak_gain:.1f}, and it multiplies white noise by {self.noise_gain:.2f}"
        )

    def __repr__(self) -> str:
        low_hz, high_hz = self.band_hz
        return f"<Correction: {self.method} for {self.model}, {low_hz:.2g}-{high_hz:.0f} Hz>"


@also_named(model="chain")
def design_correction(
    chain: Model,
    rate_hz: float,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    *,
    reversed_replay: bool = False,
) -> Correction:
    """Design a correcting filter. It passes no offset, since a recorder's output holds no true one.

    The method ``inverse`` restores gain and phase, within ``limits``, and ``phase`` restores the
    phase alone. ``iwao`` is Iwao's lag network, whatever the model. ``reverse`` does what replaying
    the tape backwards would. Give ``reversed_replay`` if the tape was replayed backwards, and the
    leads have since been put in forward order.
    """
    if not rate_hz >= _SLOWEST_HZ:
        raise InputError(
            f"a signal of {rate_hz:g} samples/s is too slow to be an ECG. Check its sample rate"
        )
    chain = as_model(chain).time_reversed() if reversed_replay else as_model(chain)
    response = method_response(chain, method, limits)
    reach_s = max(_REACH_S, _REACH_IN_PERIODS / limits.low_hz)
    kernel = Kernel.from_response(response, rate_hz, reach_s)
    if method != "inverse":
        kernel = kernel.without_offset(_REACH_S)
    frequency_hz = np.geomspace(0.002, rate_hz / 2, 2000)
    gain = np.abs(response(frequency_hz))
    overall = gain * np.abs(chain.response(frequency_hz))
    passed = runs(overall >= min(np.sqrt(0.5), overall.max()))
    first, stop = passed[np.argmax(np.diff(passed))]
    return Correction(
        method,
        chain.name,
        replace(kernel, taps=kernel.taps / chain.applied_gain),
        (float(frequency_hz[first]), float(frequency_hz[stop - 1])),
        float(gain.max()),
        float(np.linalg.norm(kernel.taps)),
    )


@also_named(model="chain")
def correct(
    recording: Source,
    chain: Model,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    *,
    reversed_replay: bool = False,
    rate_hz: float | None = None,
) -> Recording:
    """Filter a recording's leads as `design_correction` says; other channels pass through.

    This is the filter alone, and it believes every sample. `load_corrected` first screens the
    recording for clipping and lead-off. The result has the same rate, length and beat positions,
    and is computed as it is read. Each lead takes its own model, if there is one for each.
    """
    with gathered():
        chain = as_model(chain).time_reversed() if reversed_replay else as_model(chain)
        return correct_leads(as_recording(recording, rate_hz), chain, method, limits)[0]


def correct_leads(
    recording: Recording, chain: Chain, method: Method, limits: InverseLimits
) -> tuple[Recording, Correction]:
    """The corrected recording, and its first lead's filter. Leads that are alike share one."""
    filters: list[Correction] = []

    @cache
    def design(name: str | None, rate_hz: float) -> tuple[Correction, ResponseErrors]:
        own = chain.for_lead(name)
        errors = correction_errors(own, limits, method=method)
        return design_correction(own, rate_hz, method, limits), errors

    def apply(lead: Signal, _: int) -> Signal:
        correction, errors = design(lead.name if chain.leads else None, lead.rate_hz)
        filters.append(correction)
        return marked_corrected(correction.apply(lead), chain, method, limits, errors)

    with gathered() as cautions:
        inherit((*recording.cautions, *chain.cautions))
        corrected = recording.map_leads(apply, correction_comment(chain, method))
        found = correction_cautions(recording.name, recording.lead_channels, chain, method, limits)
        pass_on(each for each in found if each not in chain.cautions)
    return replace(corrected, cautions=tuple(cautions)), replace(filters[0], model=chain.name)
