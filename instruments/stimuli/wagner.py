"""Wagner's signal, a fundamental with its third harmonic. Pure functions of arrays.

It yields ψ(f) = φ(3f) - 3φ(f), which no delay changes. The harmonic's amplitude of one third and
the scale of the hump difference are this package's own choices.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from holterbench.instruments.stimuli.points import phase_sd_deg
from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Complexes, Floats, frozen, wrap_deg
from holterbench.signals.errors import InputError
from holterbench.signals.response import REFERENCE_HZ

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORDERS = (1, 3)
HARMONIC_RATIO = 1 / 3
PERIOD_POINTS = 120
_COLUMNS = ("psi_deg", "psi_sd_deg", "chained_phase_deg", "chained_phase_sd_deg")


@dataclass(frozen=True, eq=False)
class WagnerAnalysis:
    """What Wagner's signal shows: one entry, or one row, for each fundamental.

    ``psi_deg`` is ψ(f) = φ(3f) - 3φ(f). ``chained_phase_deg`` is φ without any inversion, found
    from ψ and the top tones. ``hump_difference_pct`` is the output's first hump less its second, in
    % of peak to peak, and NaN where they have merged. ``input_mv`` and ``output_mv`` are one
    averaged period on the same time axis; the output is divided by the gain at 10 Hz.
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

    def __repr__(self) -> str:
        hz = self.frequency_hz
        return f"<WagnerAnalysis: {len(hz)} fundamentals, {hz[0]:.3g}-{hz[-1]:.3g} Hz>"

    def plot(self, ax: "Axes | None" = None) -> "list[Axes]":
        """Draw ψ and the chained phase against frequency."""
        from holterbench.signals.plotting.bode import frequency_axis
        from holterbench.signals.plotting.style import BLUE, INK, panels

        with panels(ax, 1, height_in=2.8) as (axes,):
            hz = self.frequency_hz
            axes.plot(hz, self.psi_deg, "o-", color=INK, markersize=3, label="ψ")
            axes.plot(hz, self.chained_phase_deg, "o-", color=BLUE, markersize=3, label="φ")
            axes.set(xlabel="Fundamental (Hz)", ylabel="Degrees")
            axes.legend()
            frequency_axis(axes)
            return [axes]

    def columns(self, frequency_hz: Floats) -> dict[str, Floats]:
        """Extra columns for a response table, with NaN in the rows that were not fundamentals."""
        same = np.isclose(frequency_hz[:, None], self.frequency_hz)
        return {
            name: np.where(same.any(axis=1), getattr(self, name)[same.argmax(axis=1)], np.nan)
            for name in (*_COLUMNS, "hump_difference_pct")
        }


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
    """ψ without wraps, nearest to 0° at 10 Hz. A wrong branch would put φ out by 120°.

    ψ must change by less than 180° a point, or else differ that smoothly from ``guide_deg``.
    """
    guide = np.zeros(len(psi_deg)) if guide_deg is None else guide_deg
    psi = guide + np.unwrap(psi_deg - guide, period=360)
    reference = np.argmin(np.abs(np.log(frequency_hz / REFERENCE_HZ)))
    return np.asarray(psi - 360 * np.round(psi[reference] / 360))


def chain_phase(
    frequency_hz: Floats,
    psi_deg: Floats,
    psi_sd_deg: Floats,
    anchor_deg: Floats | float = 0.0,
    anchor_sd_deg: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """φ at each fundamental, and its uncertainty, from unwrapped ψ: φ(f) = (φ(3f) - ψ(f)) / 3.

    The fundamentals rise by equal ratios, a whole number of steps to each tripling, and so form
    interleaved ladders f, 3f, 9f... ``anchor_deg`` is φ at each ladder's last harmonic, rising.
    An error in it acts as a delay on that ladder alone, and so shrinks 3 times with each step.
    """
    count = len(frequency_hz)
    ladders = int(np.searchsorted(frequency_hz, 2.997 * frequency_hz[0]))
    tripled = 3 * frequency_hz[: count - ladders]
    if not np.allclose(frequency_hz[ladders:], tripled, rtol=1e-3):
        raise InputError("to chain ψ, each fundamental's third harmonic must be a later one")
    phase, sd = np.empty((2, count + ladders))
    phase[count:], sd[count:] = anchor_deg, anchor_sd_deg
    for index in reversed(range(count)):
        phase[index] = (phase[index + ladders] - psi_deg[index]) / 3
        sd[index] = np.hypot(sd[index + ladders], psi_sd_deg[index]) / 3
    return phase[:count], sd[:count]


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
