"""Removing a recorder's distortion from a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.digital import DigitalStage
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import method_response
from holterbench.signals.arrays import runs
from holterbench.signals.cautions import warn
from holterbench.signals.dsp.filtering import filtered
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.errors import InputError
from holterbench.signals.recording import CAUTION_NOTE, CORRECTED_NOTE, Recording
from holterbench.signals.signal import Signal

"""Begins a comment by which a corrected file hands a doubt on to whoever reads it."""
_SLOWEST_HZ = 10.0
_REACH_S = 60.0  # each way: three periods of the default band's low edge
_REACH_IN_PERIODS = 3.0  # of the band's low edge
_ST_BAND_HZ = (0.5, 20.0)
_SLOWEST_RHYTHM_HZ = 0.7  # a patient simulator at 40 bpm measures down to here
_CLOCK_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class Correction:
    """An FIR filter that corrects one recorder at one sample rate.

    Attributes
    ----------
    method : str
        As given to `design_correction`.
    model : str
        The model's name.
    kernel : Kernel
        The impulse response.
    band_hz : tuple of float
        Where recorder and filter together are within 3 dB of their gain at 10 Hz, in Hz.
    peak_gain : float
        The most that the filter amplifies any frequency, as a ratio.
    noise_gain : float
        What it multiplies the rms of white noise by.
    """

    method: Method
    model: str
    kernel: Kernel
    band_hz: tuple[float, float]
    peak_gain: float
    noise_gain: float

    def apply(self, signal: Signal) -> Signal:
        """Filter one lead.

        Parameters
        ----------
        signal : Signal
            A voltage at the filter's sample rate.

        Returns
        -------
        Signal
            In mV, computed as it is read. Missing samples stay missing.
        """
        return filtered(signal.in_millivolts(), self.kernel)

    def summary(self) -> dict[str, object]:
        """Every field but the kernel, as plain values."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "kernel"}

    def __str__(self) -> str:
        return (
            f"{self.method} for {self.model}, band {self.band_hz[0]:.2g}-{self.band_hz[1]:.0f} Hz, "
            f"gain up to x{self.peak_gain:.1f}, white noise x{self.noise_gain:.2f}"
        )

    def __repr__(self) -> str:
        return f"<Correction: {self}>"


def design_correction(
    chain: Chain,
    rate_hz: float,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    *,
    reversed_replay: bool = False,
) -> Correction:
    """Design a correcting filter. It passes no offset, since a recorder's output holds no true one.

    Parameters
    ----------
    chain : Chain
        The recorder.
    rate_hz : float
        The sample rate of the leads, in Hz.
    method : {"inverse", "phase", "iwao", "reverse"}
        ``inverse`` restores gain and phase, and ``phase`` the phase alone. ``iwao`` is Iwao's lag
        network, whatever the model. ``reverse`` does what replaying the tape backwards would.
    limits : InverseLimits
        The band and gain limit of the inverse.
    reversed_replay : bool
        The tape was replayed backwards, and the leads have since been put in forward order.

    Returns
    -------
    Correction
        The filter, with its band and what it does to noise.
    """
    if not rate_hz >= _SLOWEST_HZ:
        raise InputError(f"a signal of {rate_hz:g} samples/s is too slow to be an ECG")
    chain = chain.time_reversed() if reversed_replay else chain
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
        kernel,
        (float(frequency_hz[first]), float(frequency_hz[stop - 1])),
        float(gain.max()),
        float(np.linalg.norm(kernel.taps)),
    )


def correct(
    recording: Recording,
    chain: Chain,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    *,
    reversed_replay: bool = False,
) -> Recording:
    """Remove a recorder's distortion from a recording's leads.

    This is the filter alone. `load_corrected` also screens the recording and checks the result.

    Parameters
    ----------
    recording : Recording
        On recording time. Channels that are not leads pass through.
    chain : Chain
        The recorder. Each lead takes its own model, if there is one for each.
    method : {"inverse", "phase", "iwao", "reverse"}
        The filter, as for `design_correction`.
    limits : InverseLimits
        The band and gain limit of the inverse.
    reversed_replay : bool
        The tape was replayed backwards, and the leads have since been put in forward order.

    Returns
    -------
    Recording
        With the same rate, length and beat positions. Samples are computed as they are read.
    """
    chain = chain.time_reversed() if reversed_replay else chain
    return correct_leads(recording, chain, method, limits)[0]


def correct_leads(
    recording: Recording, chain: Chain, method: Method, limits: InverseLimits
) -> tuple[Recording, Correction]:
    """The corrected recording, and its first lead's filter. Like leads share a design."""
    filters: list[Correction] = []

    @cache
    def design(name: str | None, rate_hz: float) -> Correction:
        warn_of_correction(recording.name, recording.comments, chain, rate_hz, method, limits)
        return design_correction(chain.for_lead(name), rate_hz, method, limits)

    def apply(lead: Signal, _: int) -> Signal:
        filters.append(design(lead.name if chain.leads else None, lead.rate_hz))
        return filters[-1].apply(lead)

    corrected = recording.map_leads(apply, correction_comment(chain, method))
    return corrected, replace(filters[0], model=chain.name)


def correction_comment(chain: Chain, method: Method = "inverse") -> str:
    """What a corrected recording says of itself."""
    return f"{CORRECTED_NOTE}{chain.name} at x{chain.speed:g}, method {method}"


def inherited_doubts(comments: Sequence[str], chain: Chain | None) -> list[str]:
    """What the model, and whatever wrote the recording, say that every result should state."""
    handed_on = (c.removeprefix(CAUTION_NOTE) for c in comments if c.startswith(CAUTION_NOTE))
    return [*(chain.cautions if chain else ()), *handed_on]


def warn_of_correction(
    name: str,
    comments: Sequence[str],
    chain: Chain,
    rate_hz: float,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
) -> None:
    """Warn of whatever makes this correction of the recording called ``name`` doubtful."""
    for comment in comments:
        if comment.startswith(CORRECTED_NOTE):
            warn(f"{name} was already {comment}; correcting twice makes false ST")
    # An analogue recorder may well have been measured at another rate than it is now read at.
    is_digital = any(isinstance(stage, DigitalStage) for _, stage in chain.stages())
    if is_digital and abs(rate_hz / (chain.sample_rate_hz or rate_hz) - 1) > _CLOCK_TOLERANCE:
        warn(
            f"{name} has {rate_hz:g} samples/s, but the recorder of model {chain.name} has "
            f"{chain.sample_rate_hz:g}: unless it was resampled, the `chain=` or the "
            "`sample_rate_hz=` is wrong"
        )
    if method == "reverse" and not chain.replay:
        warn(f"{chain.name} has no replay-side stage, so reversed replay changes nothing")
    low_hz, high_hz = _ST_BAND_HZ
    if chain.valid_band_hz and (
        chain.valid_band_hz[0] > _SLOWEST_RHYTHM_HZ or chain.valid_band_hz[1] < high_hz
    ):
        warn(
            f"{chain.name} was measured from {chain.valid_band_hz[0]:g} to "
            f"{chain.valid_band_hz[1]:g} Hz, but ST depends on {low_hz:g}-{high_hz:g} Hz: "
            "the rest is extrapolated"
        )
    if method == "inverse":
        frequency_hz = np.geomspace(low_hz, high_hz, 200)
        filter_gain = np.abs(method_response(chain, method, limits)(frequency_hz))
        overall = filter_gain * np.abs(chain.response(frequency_hz))
        if overall.min() < 0.95:
            warn(
                f"the band and gain limit leave {frequency_hz[overall.argmin()]:.2g} Hz at "
                f"{overall.min():.0%} of its true size, so some distortion remains"
            )
