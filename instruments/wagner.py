"""Wagner's signal, a fundamental with its third harmonic. Pure functions of arrays.

It yields ψ(f) = φ(3f) - 3φ(f), which no delay changes. The harmonic's amplitude of one third and
the scale of the hump difference are this package's own choices.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.instruments.points import phase_sd_deg
from holterbench.instruments.tones import Tones
from holterbench.signals.arrays import Complexes, Floats, frozen, wrap_deg
from holterbench.signals.errors import InputError

ORDERS = (1, 3)
HARMONIC_RATIO = 1 / 3
PERIOD_POINTS = 120

_QUIET_HZ = 5.0
"""Between a recorder's two corners, where ψ is least."""
_ROUGHNESS_ORDER = 4
_REWEIGHTINGS = 20


@dataclass(frozen=True, eq=False)
class WagnerAnalysis:
    """One entry, or one row, for each fundamental in ``frequency_hz``.

    ``chained_phase_deg`` is the phase that follows from ψ alone, without delay or inversion.
    ``hump_difference_pct`` is the output's first hump less its second, in % of peak to peak, and
    NaN where the two have merged. ``input_mv`` and ``output_mv`` hold one averaged period on the
    same time axis, the output referred to the input by the gain at 10 Hz.
    """

    frequency_hz: Floats
    psi_deg: Floats
    psi_sd_deg: Floats
    chained_phase_deg: Floats
    chained_phase_sd_deg: Floats
    hump_difference_pct: Floats
    input_mv: Floats
    output_mv: Floats

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            object.__setattr__(self, name, frozen(values))


def wagner_shape(points: int) -> Floats:
    """One period, from -1 to 1, with two equal humps on each half."""
    angle = 2 * np.pi * np.arange(points) / points
    shape = np.sin(angle) + HARMONIC_RATIO * np.sin(3 * angle)
    return np.asarray(shape / np.abs(shape).max())


def relative_phase(ratios: Tones) -> tuple[float, float]:
    """ψ in degrees, wrapped, and its uncertainty, from the transfer at f and 3f."""
    first, third = np.degrees(np.angle(ratios.phasor))
    return float(wrap_deg(third - 3 * first)), float(np.hypot(*phase_sd_deg(ratios) * (3, 1)))


def unwrap_psi(frequency_hz: Floats, psi_deg: Floats, guide_deg: Floats | None = None) -> Floats:
    """ψ without wraps, nearest to 0° in mid-band. A wrong turn would put φ out by 120°.

    ψ must change by less than 180° a point, or else differ that smoothly from ``guide_deg``.
    """
    guide = np.zeros(len(psi_deg)) if guide_deg is None else guide_deg
    psi = guide + np.unwrap(psi_deg - guide, period=360)
    quiet = np.argmin(np.abs(np.log(frequency_hz / _QUIET_HZ)))
    return np.asarray(psi - 360 * np.round(psi[quiet] / 360))


def chain_phase(frequency_hz: Floats, psi_deg: Floats, psi_sd_deg: Floats) -> tuple[Floats, Floats]:
    """φ at each fundamental, and its uncertainty, from unwrapped ψ: φ(f) = (φ(3f) - ψ(f)) / 3.

    The fundamentals rise by equal ratios, a whole number of steps to each tripling, and so form
    interleaved ladders f, 3f, 9f... ψ leaves each ladder's delay open. They are set so that the
    ladders join most smoothly, and the one delay that is left so that φ is 0° at the top tone.
    """
    count = len(frequency_hz)
    ladders = int(np.argmin(np.abs(frequency_hz / frequency_hz[0] - 3)))
    if not ladders or not np.allclose(frequency_hz[ladders:], 3 * frequency_hz[:-ladders], 1e-3):
        raise InputError("to chain ψ, each fundamental's third harmonic must be a later one")
    tone_hz = np.concatenate([frequency_hz, 3 * frequency_hz[-ladders:]])
    # φ at every tone, as a linear map of each ψ and then of φ at each ladder's top.
    terms = np.eye(count + ladders)
    for index in reversed(range(count)):
        terms[index] = (terms[index + ladders] - terms[index]) / 3
    from_psi, from_tops = terms[:, :count], terms[:, count:-1]
    if ladders > 1:
        from_psi = from_psi + from_tops @ _smoothest_tops(
            from_psi, from_tops, tone_hz, psi_deg, psi_sd_deg
        )
    return from_psi[:count] @ psi_deg, np.linalg.norm(from_psi[:count] * psi_sd_deg, axis=1)


def _smoothest_tops(
    from_psi: Floats, from_tops: Floats, tone_hz: Floats, psi_deg: Floats, psi_sd_deg: Floats
) -> Floats:
    """The map from ψ to the ladders' top phases. Truly rough stretches lose their weight."""
    rough_psi, rough_tops = (
        np.diff(terms / tone_hz[:, None], _ROUGHNESS_ORDER, axis=0)
        for terms in (from_psi, from_tops)
    )
    noise = np.linalg.norm(rough_psi * np.maximum(psi_sd_deg, 1e-6), axis=1)
    noise[noise == 0] = np.inf  # a stretch of tops alone holds no measurement
    scale = noise
    for _ in range(_REWEIGHTINGS):
        tops = -np.linalg.pinv(rough_tops / scale[:, None]) @ (rough_psi / scale[:, None])
        scale = np.hypot(noise, (rough_psi + rough_tops @ tops) @ psi_deg / 2)
    return np.asarray(tops)


def hump_difference_pct(phasors: Complexes) -> float:
    """The first hump less the second, in % of peak to peak, of the tones at f and 3f."""
    angle = np.linspace(0, np.pi, 1801)  # the half period in which the fundamental is positive
    turn = np.exp(1j * (angle - np.pi / 2 - np.angle(phasors[0])))
    wave = (phasors[0] * turn + phasors[1] * turn**3).real
    inner = wave[1:-1]
    humps = inner[(inner > wave[:-2]) & (inner >= wave[2:]) & (inner > 0)]
    if len(humps) != 2:
        return float("nan")
    return float(100 * (humps[0] - humps[1]) / (2 * np.abs(wave).max()))
