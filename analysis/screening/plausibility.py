"""Whether an ECG's size, time scale, direction and polarity are those of a heart.

A wrong unit, gain, sample rate, replay speed or polarity shows here. These are grounds for a
caution, never for changing a recording: some hearts and some leads do look that way.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import beats_in_window
from holterbench.analysis.beats.late_leads import late_in
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, around, samples_in, zero_phase
from holterbench.analysis.screening.screening import Screening
from holterbench.analysis.screening.spoiled import pulse_trains
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

_EXCERPT_S = 30.0
_PULSES_WITHIN_S = 120.0
_MIN_BEATS = 6
_HALF_S = 0.6
_FLOOR_MV = 0.005
# Tuned on mitdb, qtdb, ptbdb and edb, so that about one of their records in 100 trips any check.
# benchmarks/slips scores them, and tests/analysis/screening guards them.
_QRS_MV = 0.25, 7.0
_PULSE_MV = 0.7, 1.3
_RATE_BPM = 30.0, 190.0
_EARLIEST_T_S, _EARLIEST_T_BAZETT, _LATEST_T_S = 0.175, 0.26, 0.37
_NARROW_QRS_S, _WIDE_QRS_S, _VERY_WIDE_QRS_S = 0.085, 0.125, 0.15
_SLOW_BPM, _FAST_BPM = 48.0, 135.0
_BACKWARDS, _LATEST_T_BAZETT, _CLEAR_OF_QRS_S = -0.75, 0.42, 0.08
_DOWNWARD, _MIN_P_MV = -0.5, 0.04
_UPRIGHT_LEAD = re.compile(r"(ecg|lead)?\W*((ml|d)?ii?|(v|cm|cc)[4-6])", re.IGNORECASE)
_DOWNWARD_LEAD = re.compile(r".*(avr|avl|iii|d3|(v|mcl)[12])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _TypicalBeat:
    """A median beat: ``mv`` has a row for each lead in ``names``, with the QRS in its middle."""

    names: list[str]
    mv: Floats
    rr_s: float
    qrs_s: float


def plausibility_cautions(
    screening: Screening, corrected: Recording, polarity: Callable[[Signal], float] = lambda _: 1.0
) -> Iterator[Caution]:
    """Every check. ``polarity`` is -1 for a lead whose calibration pulses should point down."""
    if screening.clear_s:
        yield from size_cautions(screening.qrs_mv)
        for lead in screening.unscreened.leads():
            yield from pulse_cautions(lead, polarity(lead))
        yield from shape_cautions(corrected.leads(), screening.clear_s)


def size_cautions(qrs_mv: Sequence[float]) -> Iterator[Caution]:
    """Judged by the tallest lead's QRS, since any one lead may be small."""
    tallest_mv = np.fmax.reduce([np.nan, *qrs_mv])
    if tallest_mv < _QRS_MV[0] or tallest_mv > _QRS_MV[1]:
        yield Caution(
            "implausible-size",
            f"the tallest QRS measures {tallest_mv:.3g} mV, where a heart gives 0.5 to 5. If the "
            "`unit=` or the `gain=` is wrong, every ST level is wrong by the same factor",
        )


def pulse_cautions(lead: Signal, polarity: float) -> Iterator[Caution]:
    """Pulses of 1 mV at the start of an unscreened lead test its scale, and its ``polarity``."""
    for train in pulse_trains(lead.excerpt(0, _PULSES_WITHIN_S).samples, lead.rate_hz)[:1]:
        if not _PULSE_MV[0] < abs(train.height) < _PULSE_MV[1]:
            yield Caution(
                "pulse-size",
                f"the calibration pulses of {lead.name!r} measure {abs(train.height):.2g} mV. If "
                "they were of 1 mV, the `unit=` or the `gain=` is wrong",
                lead.name,
            )
        if train.polarity_known and train.height * polarity < 0:
            yield Caution(
                "inverted",
                f"the calibration pulses of {lead.name!r} come out inverted, so ST depression "
                "may read as elevation. If the lead is upside down, give `invert=True`. If the "
                "tape was replayed backwards, give `reverse=True`",
                lead.name,
            )


def shape_cautions(leads: Sequence[Signal], starts_s: Sequence[float]) -> Iterator[Caution]:
    """Judged on corrected leads. A fault must show in the half minute from each of ``starts_s``."""
    found = set()
    for start_s in starts_s:
        beat = _typical_beat(leads, start_s)
        found.add(beat and _shape_caution(beat))
        if None in found or len(found) > 1:
            return
    yield from filter(None, found)


def _shape_caution(beat: _TypicalBeat) -> Caution | None:
    forward, backward = (_forward_score(mv, beat.rr_s) for mv in (beat.mv, beat.mv[:, ::-1]))
    if forward - backward < _BACKWARDS and not _has_t_wave_in_place(beat):
        return Caution(
            "backwards",
            "the ECG looks backwards, with T waves before QRS complexes. If the tape was replayed "
            "in reverse, give `reverse=True`",
        )
    if scale := _time_scale(beat):
        return Caution(
            "time-scale",
            f"the heart rate, the QRS and the T wave are all too {scale}, which suggests a wrong "
            "time scale. Check the `sample_rate_hz=`, or the replay's `speed=`",
        )
    if _is_inverted(beat):
        return Caution(
            "inverted",
            "the ECG looks inverted, with its P waves pointing down. If it is, ST depression "
            "reads as elevation. Check the electrodes and the amplifier, or give `invert=True`",
        )
    return None


def _typical_beat(leads: Sequence[Signal], start_s: float) -> _TypicalBeat | None:
    length = samples_in(max(lead.duration_s for lead in leads))
    start = max(min(samples_in(start_s), length - samples_in(_EXCERPT_S)), 0)
    window = EcgWindow.read(leads, start, min(start + samples_in(_EXCERPT_S), length))
    if any(late_in(window)):
        return None
    beats = beats_in_window(window)
    if beats.normal.sum() < _MIN_BEATS:
        return None
    centres = np.round(beats.time_s[beats.normal] * RATE_HZ).astype(np.int64)
    live = window.live.mean(axis=1) >= window.live.mean(axis=1).max() / 2
    each = around(window.mv[live], centres, samples_in(_HALF_S), samples_in(_HALF_S))
    return _TypicalBeat(
        names=[lead.name.strip() for lead, is_live in zip(leads, live, strict=True) if is_live],
        mv=np.median(each - each.mean(axis=2, keepdims=True), axis=0),
        rr_s=float(np.median(np.diff(beats.time_s))),
        qrs_s=float(np.median(beats.qrs_width_s[beats.normal])),
    )


def _has_t_wave_in_place(beat: _TypicalBeat) -> bool:
    """Whether the tallest wave between two beats is where T peaks, or the rate is too fast to tell.

    At a fast rate, the stretch that should hold a P wave holds the T wave before it too.
    """
    if 60 / beat.rr_s > _FAST_BPM:
        return True
    if beat.rr_s > _HALF_S + _CLEAR_OF_QRS_S:
        return False
    first, last = (samples_in(_HALF_S + s) for s in (_CLEAR_OF_QRS_S, beat.rr_s - _CLEAR_OF_QRS_S))
    wave = _detrended(zero_phase(beat.mv[:, first:last], RATE_HZ, 0.0, 15.0))
    peak_s = _CLEAR_OF_QRS_S + np.argmax((wave**2).sum(axis=0)) / RATE_HZ
    return bool(peak_s < _LATEST_T_BAZETT * np.sqrt(beat.rr_s))


def _time_scale(beat: _TypicalBeat) -> str | None:
    """A real tachycardia keeps its QRS width, and its T peak moves only as √RR (Bazett)."""
    bpm, wave_s = 60 / beat.rr_s, (0.7 * beat.qrs_s, min(0.6 * beat.rr_s, _HALF_S))
    first, last = (samples_in(_HALF_S + s) for s in wave_s)
    t_wave = _detrended(beat.mv[:, first : max(last, first + 1)])
    t_peak_s = wave_s[0] + np.argmax((t_wave**2).sum(axis=0)) / RATE_HZ
    is_early = t_peak_s < min(_EARLIEST_T_S, _EARLIEST_T_BAZETT * np.sqrt(beat.rr_s))
    if bpm > _RATE_BPM[1] or (is_early and (beat.qrs_s < _NARROW_QRS_S or bpm > _FAST_BPM)):
        return "fast"
    is_late = bpm < _SLOW_BPM or (t_peak_s > _LATEST_T_S and bpm < 60)
    return "slow" if bpm < _RATE_BPM[0] or (is_late and beat.qrs_s > _VERY_WIDE_QRS_S) else None


def _is_inverted(beat: _TypicalBeat) -> bool:
    """P and T both point down; or P and QRS do, in leads whose names say that they should not.

    Beside a wide QRS, or with no clear P wave, neither says anything.
    """
    waves = _waves(beat.mv, beat.rr_s)
    p_wave, t_wave = map(_wave_polarity, waves)
    p_wave *= np.minimum(np.ptp(waves[0], axis=1) / _MIN_P_MV, 1) ** 2
    middle, half = samples_in(_HALF_S), samples_in(0.07)
    qrs = _wave_polarity(_detrended(beat.mv[:, middle - half : middle + half]))
    upright = np.array([bool(_UPRIGHT_LEAD.fullmatch(name)) for name in beat.names])
    usable = np.array([not _DOWNWARD_LEAD.fullmatch(name) for name in beat.names])
    return beat.qrs_s < _WIDE_QRS_S and any(
        chosen.any() and p_wave[chosen].mean() < _DOWNWARD and other[chosen].mean() < 0
        for chosen, other in ((usable, t_wave), (upright, qrs))
    )


def _forward_score(beat: Floats, rr_s: float) -> float:
    """Large if a sharp P wave comes before the QRS and a broad T wave after it."""
    p_wave, t_wave = _waves(beat, rr_s)
    curved = np.abs(p_wave - zero_phase(p_wave, RATE_HZ, 0.0, 6.0))
    t_height = np.ptp(t_wave, axis=1).mean()
    return float(np.log((curved.mean() + _FLOOR_MV / 5) * (t_height + _FLOOR_MV)))


def _waves(beat: Floats, rr_s: float) -> tuple[Floats, Floats]:
    """The stretches that hold P and T, each less the line between its ends."""
    smooth = zero_phase(beat, RATE_HZ, 0.0, 25.0)
    t_end_s = min(0.42 * np.sqrt(rr_s), rr_s / 2 + 0.05, _HALF_S)
    p_wave, t_wave = (
        smooth[:, samples_in(_HALF_S + first_s) : samples_in(_HALF_S + last_s)]
        for first_s, last_s in ((-0.25, -0.08), (0.45 * t_end_s, t_end_s))
    )
    return _detrended(p_wave), _detrended(t_wave)


def _detrended(wave: Floats) -> Floats:
    return np.asarray(wave - np.linspace(wave[:, 0], wave[:, -1], wave.shape[1], axis=1))


def _wave_polarity(wave: Floats) -> Floats:
    """For each lead, from -1 if the wave points down to 1 if it points up."""
    return np.asarray(
        (wave.max(axis=1) + wave.min(axis=1)) / (np.ptp(wave, axis=1) + 2 * _FLOOR_MV)
    )
