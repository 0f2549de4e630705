"""What the papers' methods share: a recording taken 40 s at a time, with beats from one lead."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from holterbench.analysis.beats.finder import Seams
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, around, samples_in, unbroken
from holterbench.analysis.st.measures import Measures, joined_measures
from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress
from holterbench.signals.signal import Signal

STRETCH_S = 40
"""The thesis analyses ten minutes as 15 files, each on its own."""

# Judgements: neither paper has these checks. benchmarks/paper_methods.py scores them.
_MARGIN_S = 4
_MIN_RELATIVE_COVERAGE = 0.9
_QRS_REACH_S = 0.06
_MIN_QRS_MV = 0.03
_MIN_CORRELATION = 0.7
_MIN_SHARE_CORRELATED = 0.4
_MIN_SLOPE_RATIO = 5.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some 40 s of ECG at a paper's rate, a row for each lead, interpolated where not ``live``.

    ``own`` is the part without the margins that overlap the neighbouring stretches.
    """

    mv: Floats
    live: Bools
    rate_hz: float
    start_s: float
    own: slice

    def time_s(self, index: Floats | Ints) -> Floats:
        return np.asarray(self.start_s + index / self.rate_hz)

    def shows_beats(self, lead: int, r_peak: Ints) -> bool:
        """Whether a lead repeats a complex at these samples. Noise and a lead that is off don't.

        Neither paper asks this, and both would measure the ST segment of noise.
        """
        reach = round(_QRS_REACH_S * self.rate_hz)
        r_peak = r_peak[unbroken(self.live[lead], r_peak - reach, r_peak + reach)]
        if len(r_peak) < 2:
            return False
        complexes = around(self.mv[lead : lead + 1], r_peak, reach, reach)[:, 0]
        complexes = complexes - complexes.mean(axis=1, keepdims=True)
        usual = np.median(complexes, axis=0)
        power = (complexes**2).sum(axis=1) + usual @ usual
        correlated = 2 * complexes @ usual > _MIN_CORRELATION * power
        # Hum repeats too, but is as steep everywhere.
        background = np.median(np.abs(np.diff(self.mv[lead]))[self.live[lead, 1:]])
        return bool(
            np.ptp(usual) > _MIN_QRS_MV
            and correlated.mean() > _MIN_SHARE_CORRELATED
            and np.abs(np.diff(usual)).max() > _MIN_SLOPE_RATIO * background
        )

    def lead_with_beats(self, detect: Callable[["Stretch", int], Ints]) -> tuple[int, Ints]:
        """The first lead that is on and shows beats, and its R peaks by ``detect``."""
        coverage = self.live[:, self.own].mean(axis=1)
        patchy = coverage < _MIN_RELATIVE_COVERAGE * coverage.max()
        for lead in np.argsort(patchy, kind="stable").tolist():
            r_peak = detect(self, lead) if coverage[lead] else np.empty(0, np.int64)
            if self.shows_beats(lead, r_peak):
                return lead, r_peak[self.live[lead, r_peak]]
        return 0, np.empty(0, np.int64)


def measure_by_stretches(
    leads: Sequence[Signal],
    rate_hz: float,
    measure: Callable[[Stretch], Measures],
    progress: Progress,
) -> Measures:
    """Apply ``measure`` to each stretch, and keep every beat from the stretch that owns it."""
    if not leads:
        raise InputError("ST analysis needs at least one ECG lead")
    leads = [lead.in_millivolts() for lead in leads]
    duration_s = max(lead.duration_s for lead in leads)
    count = max(round(duration_s / STRETCH_S), 1)

    def parts() -> Iterator[Measures]:
        seams = Seams()
        for start_s, stop_s in pairwise([*range(0, count * STRETCH_S, STRETCH_S), duration_s]):
            beats, measures = measure(_read(leads, start_s, stop_s, rate_hz))
            own = seams.kept(beats, start_s, stop_s)
            yield beats.select(own), tuple(st.select(own) for st in measures)
            progress("Measuring beats", stop_s / duration_s if duration_s else 1.0)

    return joined_measures(parts(), len(leads))


def _read(leads: Sequence[Signal], start_s: float, stop_s: float, rate_hz: float) -> Stretch:
    first_s = start_s - _MARGIN_S
    window = EcgWindow.read(leads, samples_in(first_s), samples_in(stop_s + _MARGIN_S))
    length = int((len(window) - 1) * rate_hz / RATE_HZ)
    mv = [
        resampled(Signal.from_array(row, RATE_HZ), lambda time_s: time_s, length, rate_hz).samples
        for row in window.mv
    ]
    nearest = np.rint(np.arange(length) * RATE_HZ / rate_hz).astype(np.int64)
    margin = round(_MARGIN_S * rate_hz)
    own = slice(margin, max(length - margin, margin + 1))
    return Stretch(np.array(mv), window.live[:, nearest], rate_hz, first_s, own)
