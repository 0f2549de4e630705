"""The shapes that a fit chooses among, as log responses with their derivatives.

A log response is ln(gain) + j·phase, so that stages in series add. Parameters are logarithms,
which keeps every stage stable; a delay's is in seconds. Limits, starts and priors are judgements
of what ECG recorders hold, and the penalties were tuned on the recorders of benchmarks/fit.py.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.signal import besselap, buttap, cheb1ap

from holterbench.chain.stages import formulas
from holterbench.chain.stages.nonrational import Delay, HeadContour
from holterbench.chain.stages.rational import AllPass, HighPass, LowPass, Notch, Resonance, Shelf
from holterbench.chain.stages.stage import Stage
from holterbench.signals.arrays import Complexes, Floats, Ints

Curve = tuple[Complexes, list[Complexes]]
"""A log response and its derivative by each parameter."""

Sections = tuple[tuple[float, float | None], ...]
"""Each section of a filter: its corner as a multiple of the filter's, and its q if it has one."""

_STEP = 1e-7


@dataclass(frozen=True)
class Setting:
    """A parameter of a family, with its limits and the values that a search starts from.

    With ``per_decade`` it is a frequency: ``low`` and ``high`` then multiply the ends of the
    measured band. ``usual`` is the centre and log spread of a prior, which decides the value only
    where the points do not.
    """

    name: str
    low: float
    high: float
    starts: tuple[float, ...] = ()
    per_decade: int = 0
    usual: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Family:
    """One kind of term. ``penalty`` is added to its BIC, for being uncommon in recorders.

    ``fixed`` holds the values of its stage that are not fitted.
    """

    stage: type[Stage]
    curve: Callable[..., Curve]
    settings: tuple[Setting, ...]
    penalty: float = 2.0
    sections: Sections = ()
    alignment: str = ""
    fixed: Mapping[str, float] = field(default_factory=dict)


def differentiated(formula: Callable[..., Complexes]) -> Callable[..., Curve]:
    """A formula H(f, *values) as a curve over the values' logarithms.

    The derivatives are forward differences, all taken in one call of the formula. Values may also
    be columns of starts, which are only screened and so get no derivatives.
    """

    def curve(frequency_hz: Floats, *logs: Any) -> Curve:
        if isinstance(logs[0], np.ndarray):
            return np.log(formula(frequency_hz, *map(np.exp, logs))), []
        response = formula(frequency_hz, *np.exp(np.array(logs)[:, None, None] + _steps(len(logs))))
        return np.log(response[0]), list((response[1:] / response[0] - 1) / _STEP)

    return curve


@lru_cache
def _steps(count: int) -> Floats:
    """A row for each parameter: the first column moves none, and each other column one."""
    return _STEP * np.eye(count, count + 1, 1)[..., None]


def _rational(ratio: Callable[..., formulas.Ratio], floor: float = 0.0) -> Callable[..., Curve]:
    """``floor`` keeps the logarithm finite at a zero of transmission."""
    return differentiated(lambda hz, *values: formulas.evaluate(ratio(*values), hz) + floor)


# These three shapes are in nearly every trial. Written out with their derivatives, they take
# about half of the time that `differentiated` does.


def _low_pass(frequency_hz: Floats, log_corner: Any, log_q: Any = None) -> Curve:
    return _poles(frequency_hz * (1j * np.exp(-log_corner)), log_q)


def _high_pass(frequency_hz: Floats, log_corner: Any, log_q: Any = None) -> Curve:
    value, (by_corner, *by_q) = _poles(-1j * np.exp(log_corner) / frequency_hz, log_q)
    return value, [-by_corner, *by_q]


def _poles(x: Complexes, log_q: Any) -> Curve:
    """1/(1 + x), or 1/(1 + x/q + x²), with its derivatives by -ln x and by ln q."""
    if log_q is None:
        denominator = 1 + x
        return -np.log(denominator), [x / denominator]
    middle, square = x * np.exp(-log_q), x * x
    denominator = 1 + middle + square
    return -np.log(denominator), [(middle + 2 * square) / denominator, middle / denominator]


def _contour(frequency_hz: Floats, log_peak: Any, log_centre: Any, log_width: Any) -> Curve:
    peak, width = np.exp(log_peak), np.exp(log_width)
    distance = (np.log(frequency_hz) - log_centre) / width
    bell = np.exp(-0.5 * distance**2)
    gain = 1 + (peak - 1) * bell
    share = bell / gain + 0j
    slope = (peak - 1) * share * distance
    return np.log(gain) + 0j, [peak * share, slope / width, slope * distance]


_wrapped_all_pass = _rational(formulas.all_pass)


def _all_pass(frequency_hz: Floats, *logs: Any) -> Curve:
    """Its phase falls from as much as 2π, which is beyond the logarithm's principal branch."""
    value, jacobian = _wrapped_all_pass(frequency_hz, *logs)
    return value + 2j * np.pi * (value.imag < 0), jacobian


def _delay(frequency_hz: Floats, delay_s: Any) -> Curve:
    per_second = formulas.log_delay(frequency_hz, 1.0)
    return per_second * delay_s, [per_second]


def cascade(
    section: Callable[..., Curve],
    sections: Sections,
    frequency_hz: Floats,
    corner: Any,
    *shared: Any,
) -> Curve:
    """Sections in series, which take their corner, any ``shared`` values, and then their q."""
    value: Any = 0
    total: Any = 0
    for ratio, q in sections:
        logs = [corner + math.log(ratio), *shared, *([math.log(q)] if q else [])]
        own, jacobian = section(frequency_hz, *logs)
        value, total = value + own, total + np.array(jacobian[: 1 + len(shared)])
    return value, list(total)


def sections_of(prototype: tuple[Any, Any, Any]) -> Sections:
    """SciPy's analogue prototype, scaled so that its poles' geometric mean is 1."""
    poles = prototype[1] / np.exp(np.log(np.abs(prototype[1])).mean())
    return tuple(
        (float(abs(pole)), float(abs(pole / pole.real) / 2) if pole.imag > 1e-9 else None)
        for pole in poles
        if pole.imag > -1e-9
    )


def _standard(stage: type[Stage], alignment: str, sections: Sections) -> Family:
    """A textbook filter. It has only its corner to fit, so noise affects it less."""
    section, corner = (_low_pass, _TOP) if stage is LowPass else (_high_pass, _BOTTOM)
    penalty = 3.0 if len(sections) == 1 else 5.0
    curve = partial(cascade, section, sections)
    return Family(stage, curve, (corner,), penalty, sections, alignment)


_BOTTOM = Setting("corner_hz", 0.4, 0.3, per_decade=6, usual=(0.2, 2))
_TOP = Setting("corner_hz", 10, 2.5, per_decade=8, usual=(70, 1.5))
_INSIDE = Setting("corner_hz", 0.3, 1, per_decade=5)
_Q = Setting("q", 0.4, 10, (0.6, 1.1, 2.2), usual=(0.8, 0.7))

DELAY = Family(Delay, _delay, (Setting("delay_s", -np.inf, np.inf),), 4.0)
HIGH_PASS = Family(
    HighPass, _high_pass, (Setting("corner_hz", 0.01, 0.3, per_decade=5, usual=(0.15, 1.5)),), 0.0
)
LOW_PASS = Family(
    LowPass, _low_pass, (Setting("corner_hz", 3, 8, per_decade=4, usual=(70, 1.5)),), 1.0
)
SECOND_ORDER_LOW_PASS = Family(LowPass, _low_pass, (_TOP, _Q), 1.0)
CONTOUR = Family(
    HeadContour,
    _contour,
    (
        Setting("height", 0.2, 6, (0.7, 0.92, 1.08, 1.3, 1.9), usual=(1, 1)),
        Setting("centre_hz", 1, 1, per_decade=6, usual=(0.5, 2)),
        Setting("width", 0.12, 2, (0.25, 0.55, 1.1), usual=(0.6, 0.7)),
    ),
    0.0,
)
FAMILIES = (
    HIGH_PASS,
    # Below a q of 0.53, two first-order filters do as well.
    Family(HighPass, _high_pass, (_BOTTOM, replace(_Q, low=0.53))),
    *(_standard(HighPass, "Butterworth", sections_of(buttap(order))) for order in (2, 3, 4)),
    CONTOUR,
    Family(
        Resonance,
        _rational(formulas.resonance),
        (
            Setting("centre_hz", 1, 1, per_decade=7, usual=(2, 2.5)),
            Setting("q", 0.3, 20, (0.8, 2.5), usual=(1.5, 1)),
            Setting("gain", 0.01, 10, (0.4, 0.85, 1.15, 1.5, 2.4), usual=(1, 1.5)),
        ),
    ),
    Family(
        Shelf,
        _rational(formulas.shelf),
        (
            Setting("zero_hz", 0.5, 1, per_decade=4, usual=(2, 2.5)),
            Setting("pole_hz", 0.5, 1, per_decade=4, usual=(2, 2.5)),
        ),
    ),
    Family(AllPass, _all_pass, (_INSIDE,), 5.0),
    Family(AllPass, _all_pass, (_INSIDE, Setting("q", 0.2, 10, _Q.starts, usual=(0.8, 1))), 5.0),
    Family(
        Notch,
        _rational(formulas.notch, floor=1e-9),
        (
            Setting("centre_hz", 10, 1.3, (50, 60), per_decade=4),
            Setting("q", 0.2, 100, (1, 3, 10, 30), usual=(5, 1.5)),
        ),
    ),
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    *(
        _standard(LowPass, "Butterworth", sections_of(buttap(order)))
        for order in (2, 3, 4, 5, 6, 8)
    ),
    *(_standard(LowPass, "Bessel", sections_of(besselap(order))) for order in (3, 4, 5, 6, 8)),
    *(
        _standard(LowPass, f"{ripple_db} dB Chebyshev", sections_of(cheb1ap(order, ripple_db)))
        for order in (3, 4, 5, 6)
        for ripple_db in (0.5, 1)
    ),
)
"""In the order in which a model lists its stages."""


@dataclass(frozen=True)
class Term:
    """A family with its values."""

    family: Family
    values: tuple[float, ...]

    @property
    def log_hz(self) -> float:
        """Where it acts: at its first frequency, or at one over its window."""
        named = zip(self.family.settings, self.values, strict=True)
        name, value = next((s.name, v) for s, v in named if s.name.endswith(("_hz", "_s")))
        return value if name.endswith("_hz") else -value

    @property
    def order(self) -> int:
        """The order of a high-pass or low-pass filter."""
        return sum(2 if q else 1 for _, q in self.family.sections) or len(self.values)

    def loosened(self) -> list["Term"]:
        """A textbook low-pass as sections that are free to move apart."""
        return [
            Term(SECOND_ORDER_LOW_PASS, (self.log_hz + math.log(ratio), math.log(q)))
            if q
            else Term(LOW_PASS, (self.log_hz + math.log(ratio),))
            for ratio, q in self.family.sections
        ]


Terms = tuple[Term, ...]


def with_values(terms: Sequence[Term], values: Floats) -> Terms:
    """The same families, taking their values in turn."""
    left = iter(values.tolist())
    return tuple(Term(term.family, tuple(next(left) for _ in term.values)) for term in terms)


def wrap(angle: Floats) -> Floats:
    return np.asarray(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))


@lru_cache(maxsize=256)
def limits(family: Family, band_hz: tuple[float, float]) -> Floats:
    """A row for each parameter: lowest, highest, and its prior's centre and spread."""
    if family is DELAY:
        return np.array([[-np.inf, np.inf, 0.0, 10.0]])
    rows = []
    for setting in family.settings:
        ends = band_hz if setting.per_decade else (1.0, 1.0)
        low, high = sorted((math.log(setting.low * ends[0]), math.log(setting.high * ends[1])))
        centre, spread = setting.usual or (math.exp((low + high) / 2), 10.0)
        rows.append([low, high, math.log(centre), spread])
    return np.array(rows)


def starting_values(family: Family, band_hz: tuple[float, float]) -> Floats:
    """A grid over the family's parameters, one row a start."""
    axes = []
    for setting, (low, high, _, _) in zip(family.settings, limits(family, band_hz), strict=True):
        axis = np.clip(np.log(setting.starts), low, high)
        if setting.per_decade:
            count = 2 + int(setting.per_decade * min((high - low) / math.log(10), 6))
            axis = np.append(axis, np.linspace(low, high, count))
        axes.append(axis)
    return np.stack([axis.ravel() for axis in np.meshgrid(*axes)], axis=1)


class Starts:
    """Every start of every family, as rows of ``curves``: log responses at ``frequency_hz``.

    ``family`` gives each row's family, by its place in ``families``.
    """

    def __init__(
        self, families: Sequence[Family], band_hz: tuple[float, float], frequency_hz: Floats
    ) -> None:
        self.families = families
        self.values = {family: starting_values(family, band_hz) for family in families}
        grids = self.values.items()
        self.curves = np.concatenate([f.curve(frequency_hz, *v.T[:, :, None])[0] for f, v in grids])
        self.family = np.repeat(np.arange(len(families)), [len(grid) for _, grid in grids])

    def term(self, row: int) -> Term:
        family = self.families[self.family[row]]
        first = np.searchsorted(self.family, self.family[row])
        return Term(family, tuple(self.values[family][row - first].tolist()))

    def best_of_each(self, costs: Floats, count: int) -> Ints:
        """The ``count`` cheapest rows of each family. ``costs`` may go round the rows twice."""
        family = np.resize(self.family, len(costs))
        order = np.lexsort((costs, family))
        return order[np.arange(len(order)) - np.searchsorted(family[order], family[order]) < count]
