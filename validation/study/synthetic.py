"""Whole studies with known truth: ECG through a recorder, pH, pressure and a diary."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from holterbench.chain.model_file import Model, as_model
from holterbench.chain.simulation import simulate
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError
from holterbench.signals.formats import write_recording
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.json_document import json_text
from holterbench.signals.output import PathLike, output_folder
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.ecg import (
    BIPHASIC,
    DOMINANT_R,
    Deflection,
    Morphology,
    synthetic_ecg,
)
from holterbench.signals.synthetic.noise import white_noise
from holterbench.signals.synthetic.pressure import synthetic_pressure

Span = tuple[float, float]

FILES = ("example.edf", "diary.csv", "truth.json")
TRUE_ST_UV = -250.0

_BEGAN = datetime(2001, 1, 1, 9)
_MEALS_H, _NIGHT_H = (0.25, 4.0, 10.0), (14.0, 22.0)
_REFLUX_PER_H = {"fed": 3.0, "upright": 0.7, "supine": 0.25}
_PAIN_PER_H = {"fed": 1.5, "upright": 0.4, "supine": 0.1}
_PAINFUL_SHARE = 0.6
_ABNORMAL_SHARE = 0.02
_HOURS_AN_ST_EPISODE = 4
_ST_LASTS_S, _RAMP_S = 420.0, 120.0
_TALLER_R = Morphology("taller R", (Deflection(0.1, 0.9, 1.5),), p_mv=0.0, t_mv=0.0)
_ECG_RATE_HZ, _PH_RATE_HZ = 250.0, 1.0
_HOURS = 0.5, 240.0


@dataclass(frozen=True)
class StudyTruth:
    """What happened in a synthetic study. Times are in seconds from the start.

    If ``linked``, pain follows reflux. Nothing else is ever linked, though reflux and pain are both
    commoner after meals and rarer at night.

    In the spans ``true_st_s``, lead 0 is depressed. In ``false_st_s``, ST stays level but the R
    wave of lead 1 slowly grows, as when the heart's axis drifts. A recorder that turns QRS area
    into ST shift makes an episode of that.
    """

    duration_s: float
    linked: bool
    meals_s: tuple[float, ...]
    supine_s: tuple[Span, ...]
    reflux_s: tuple[Span, ...]
    pain_s: tuple[float, ...]
    true_st_s: tuple[Span, ...]
    false_st_s: tuple[Span, ...]
    propagated_s: tuple[float, ...]
    simultaneous_s: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SyntheticStudy:
    """A generated recording of two leads, pH and three pressures, with its truth."""

    recording: Recording
    truth: StudyTruth

    def __repr__(self) -> str:
        return f"<SyntheticStudy: {self.truth.duration_s / 3600:g} h>"

    def diary_columns(self) -> dict[str, list[str]]:
        """The diary as a patient keeps it, to the minute."""
        truth = self.truth
        lines = [(0.0, "start"), *((at_s, "meal") for at_s in truth.meals_s)]
        lines += [(at_s, "pain") for at_s in truth.pain_s]
        for down_s, up_s in truth.supine_s:
            lines += [(down_s, "supine"), (up_s, "upright")]
        lines = [*sorted(lines, key=lambda line: line[0]), (truth.duration_s, "end")]
        return {
            "time": [f"{_BEGAN + timedelta(seconds=at_s):%Y-%m-%d %H:%M}" for at_s, _ in lines],
            "event": [event for _, event in lines],
        }


@also_named(model="chain")
def synthetic_study(
    chain: Model | None = None, hours: float = 24.0, *, seed: int = 0, linked: bool = True
) -> SyntheticStudy:
    """Generate a study that begins at 09:00 and lasts 0.5 to 240 ``hours``.

    Its ECG passes through the ``model``, if one is given. If ``linked``, pain follows reflux.
    """
    if not _HOURS[0] <= hours <= _HOURS[1]:
        raise InputError(f"a study lasts {_HOURS[0]:g} to {_HOURS[1]:g} hours, not {hours:g}")
    truth = drawn_truth(3600 * hours, linked, seed)
    recording = Recording(
        (*_leads(truth, seed), drawn_ph(truth, seed), *_pressure(truth, seed)),
        name="example",
        start_time=_BEGAN.time(),
        start_date=_BEGAN.date(),
    )
    if chain is not None:
        recording = simulate(recording, as_model(chain), seed=seed)
    return SyntheticStudy(recording, truth)


def save_synthetic_study(study: SyntheticStudy, folder: PathLike, *, force: bool = False) -> None:
    """Write ``example.edf``, ``diary.csv`` and ``truth.json``."""
    with output_folder(folder, FILES, force=force) as scratch:
        write_recording(study.recording, scratch / FILES[0])
        write_table(scratch / FILES[1], study.diary_columns())
        (scratch / FILES[2]).write_text(json_text(asdict(study.truth)) + "\n", "utf-8")


def drawn_truth(duration_s: float, linked: bool, seed: int) -> StudyTruth:
    random = np.random.default_rng([seed, 2])
    days_s = 86_400.0 * np.arange(duration_s // 86_400 + 1)
    meals_s = [float(day_s + 3600 * hour) for day_s in days_s for hour in _MEALS_H]
    nights_s = np.minimum(days_s[:, None] + 3600 * np.array(_NIGHT_H), duration_s).tolist()
    supine_s = tuple((down_s, up_s) for down_s, up_s in nights_s if down_s < up_s)

    def state(at_s: float) -> str:
        if any(down_s <= at_s < up_s for down_s, up_s in supine_s):
            return "supine"
        return "fed" if any(0 <= at_s - meal_s < 3600 for meal_s in meals_s) else "upright"

    def by_chance(per_hour: dict[str, float]) -> list[float]:
        most = max(per_hour.values())
        tried_s = np.sort(random.uniform(0, duration_s, random.poisson(most * duration_s / 3600)))
        return [t for t in tried_s.tolist() if random.uniform(0, most) < per_hour[state(t)]]

    reflux_s: list[Span] = []
    for start_s in by_chance(_REFLUX_PER_H):
        end_s = start_s + float(np.clip(random.lognormal(4.6, 0.9), 20, 1200))
        if start_s > (reflux_s[-1][1] if reflux_s else 0) + 60 and end_s < duration_s - 60:
            reflux_s.append((start_s, end_s))
    pain_s = by_chance(_PAIN_PER_H)
    if linked:
        felt_s = [
            s + random.uniform(90, 300) for s, _ in reflux_s if random.random() < _PAINFUL_SHARE
        ]
        pain_s = [*pain_s[::4], *(at_s for at_s in felt_s if at_s < duration_s)]
    # Each ST change has a slot to itself, with rest on both sides.
    slots = int(duration_s // (2 * _ST_LASTS_S))
    count = max(round(duration_s / 3600 / _HOURS_AN_ST_EPISODE), 1)
    starts_s = _ST_LASTS_S * (2 * random.choice(slots, 2 * count, replace=False) + 0.5)
    st_s = [(start_s, start_s + _ST_LASTS_S) for start_s in starts_s.tolist()]
    swallows_s = np.cumsum(25 + random.exponential(45, int(duration_s / 25)))
    swallows_s = swallows_s[swallows_s < duration_s - 25]
    abnormal = random.random(len(swallows_s)) < _ABNORMAL_SHARE
    return StudyTruth(
        duration_s=duration_s,
        linked=linked,
        meals_s=tuple(meal_s for meal_s in meals_s if meal_s < duration_s),
        supine_s=supine_s,
        reflux_s=tuple(reflux_s),
        pain_s=tuple(sorted(pain_s)),
        true_st_s=tuple(sorted(st_s[:count])),
        false_st_s=tuple(sorted(st_s[count:])),
        propagated_s=tuple(swallows_s[~abnormal].tolist()),
        simultaneous_s=tuple(swallows_s[abnormal].tolist()),
    )


def _swell(spans_s: Sequence[Span], time_s: Floats) -> Floats:
    """Rises from 0 to 1 and falls again within each span."""
    corners_s = [t for a, b in spans_s for t in (a, a + _RAMP_S, b - _RAMP_S, b)]
    return np.interp(time_s, corners_s, [0, 1, 1, 0] * len(spans_s))


def _leads(truth: StudyTruth, seed: int) -> tuple[Signal, Signal]:
    depressed, steady, growth = synthetic_ecg(
        truth.duration_s,
        _ECG_RATE_HZ,
        morphologies=(DOMINANT_R, BIPHASIC, _TALLER_R),
        seed=seed,
        st_shift_uv={0: lambda time_s: TRUE_ST_UV * _swell(truth.true_st_s, time_s)},
    ).recording.signals

    def read(start: int, stop: int) -> Floats:
        share = _swell(truth.false_st_s, np.arange(start, stop) / _ECG_RATE_HZ)
        return steady.read(start, stop) + (share * growth.read(start, stop) if share.any() else 0)

    return replace(depressed, name="V5"), replace(steady, reader=read, name="V3")


def _pressure(truth: StudyTruth, seed: int) -> tuple[Signal, ...]:
    kinds = ["propagated"] * len(truth.propagated_s) + ["simultaneous"] * len(truth.simultaneous_s)
    times_s = truth.propagated_s + truth.simultaneous_s
    made = synthetic_pressure(truth.duration_s, seed=seed, times_s=times_s, kinds=kinds)
    return made.recording.signals


def drawn_ph(truth: StudyTruth, seed: int) -> Signal:
    """Each episode falls through pH 4 at its start, recovers slowly, and passes 5 at its end."""
    random = np.random.default_rng([seed, 3])
    corners = [(-60.0, 6.5)]
    for start_s, end_s in truth.reflux_s:
        corners += [(start_s - 2, 6.5), (start_s, 4.0), (start_s + 2, random.uniform(1.2, 2.8))]
        corners += [(end_s - 4, 3.7), (end_s, 5.0), (end_s + 4, 6.0), (end_s + 40, 6.5)]
    length = round(truth.duration_s * _PH_RATE_HZ)
    noise = white_noise(length, _PH_RATE_HZ, (seed, 4))
    return Signal(partial(_read_ph, np.array(corners), noise), length, _PH_RATE_HZ, "pH", "pH")


def _read_ph(corners: Floats, noise: Signal, start: int, stop: int) -> Floats:
    course = np.interp(np.arange(start, stop) / _PH_RATE_HZ, corners[:, 0], corners[:, 1])
    return course + 0.06 * noise.read(start, stop)
