"""From the tones of a replay's segments to one frequency response.

The phase is that of the non-inverted recorder, with the delay that makes it 0° at 10 Hz. The
uncertainty holds the noise beside each tone, the pilot's timing noise, and any change in the
pilot's level between segments.

The phase's tangent at 10 Hz meets 0 Hz near 0° or 180°, whatever the delay, which gives the
polarity. A nearby high-pass's phase lead is first taken off as (π/2)·d ln|H|/d ln f (Bode's
gain-phase relation).
"""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.programmes.programme import PILOT_HZ
from holterbench.instruments.replay.channel import ChannelReplay
from holterbench.instruments.stimuli.points import (
    POLARITY_BAND_HZ,
    phase_intercept_rad,
    relative_response,
)
from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Complexes, Floats, Ints
from holterbench.signals.cautions import Caution
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

# Judgements, checked by benchmarks/digital_route.py and tape_measurement.py.
_DOUBTFUL_POLARITY_DEG = 70.0
_METHOD_SD = 0.001
"""Relative: the resampler's ripple, and what untracked flutter takes from a tone."""
_MAX_LEVEL_CHANGE = 0.03


@dataclass(frozen=True, eq=False)
class ReplayPoints:
    """Every tone played, and the pilot, at rising frequencies. ``segment`` indexes the transfers.

    Beside the noise in ``sd``, each has its segment's errors of timing and of relative level.
    """

    frequency_hz: Floats
    ratio: Complexes
    sd: Floats
    timing_sd_s: Floats
    level_sd: Floats
    segment: Ints

    def where(self, chosen: Ints) -> "ReplayPoints":
        return ReplayPoints(*(column[chosen] for column in vars(self).values()))


def replay_points(replay: ChannelReplay) -> tuple[ReplayPoints, list[Caution]]:
    """The points and any caution. The pilot's level shows how steady the gain was."""
    transfers = replay.transfers
    level = np.array([abs(transfer.pilot.phasor[0]) for transfer in transfers])
    noise = np.array([transfer.pilot.sd[0] for transfer in transfers]) / level
    change = np.sqrt(np.maximum((level / np.median(level) - 1) ** 2 - (2 * noise) ** 2, 0.0))
    rows = [
        (hz, ratio, sd, transfer.timing_sd_s, change[index], index)
        for index, transfer in enumerate(transfers)
        for hz, ratio, sd, usable in zip(
            transfer.segment.tone_hz,
            transfer.tones.phasor,
            transfer.tones.sd,
            transfer.usable,
            strict=True,
        )
        if usable and hz <= replay.top_hz
    ]
    typical = np.argsort(level)[len(level) // 2]
    pilot = transfers[typical].pilot
    rows.append((PILOT_HZ, pilot.phasor[0], pilot.sd[0], 0.0, change[typical], -1))
    rows.sort(key=lambda row: (round(row[0], 6), -row[5]))
    points = ReplayPoints(*(np.array(column) for column in zip(*rows, strict=True)))
    if points.level_sd.max() <= _MAX_LEVEL_CHANGE:
        return points, []
    text = (
        f"the recorder's gain changes by {points.level_sd.max():.0%} during the programme, so the"
        " points may be out by as much. Their uncertainties allow for it"
    )
    return points, [Caution("unsteady-gain", text)]


def without_polarity_and_delay(points: ReplayPoints) -> tuple[ReplayPoints, bool, list[Caution]]:
    """The points with phase 0° at 10 Hz, whether they were inverted, and any caution."""
    hz = points.frequency_hz
    intercept = phase_intercept_rad(hz, points.ratio)
    half_turns = round(intercept / np.pi)
    near = (hz >= POLARITY_BAND_HZ[0]) & (hz <= POLARITY_BAND_HZ[1])
    at_reference = np.interp(REFERENCE_HZ, hz[near], np.unwrap(np.angle(points.ratio[near])))
    slope = (at_reference - np.pi * half_turns) / REFERENCE_HZ
    ratio = points.ratio * np.exp(-1j * (np.pi * half_turns + slope * hz))
    cautions = []
    if abs(np.degrees(intercept) - 180 * half_turns) > _DOUBTFUL_POLARITY_DEG:
        text = (
            "the phase bends so much near 10 Hz that the polarity is uncertain. If it is wrong, the"
            " model will turn ECGs upside down, so check one whose polarity you know"
        )
        cautions.append(Caution("uncertain-polarity", text))
    return replace(points, ratio=ratio), half_turns % 2 == 1, cautions


def points_response(points: ReplayPoints, source: str) -> FrequencyResponse:
    """Where a Wagner harmonic is also a fundamental, the fundamental serves: it is the purer."""
    hz = np.round(points.frequency_hz, 6)
    single = points.where(np.flatnonzero(np.append(np.diff(hz) > 0, True)))
    hz = single.frequency_hz
    response = relative_response(hz, Tones(single.ratio, single.sd), source)
    floor = _METHOD_SD * np.maximum(hz / PILOT_HZ, 1.0) ** 2
    reference = np.argmin(np.abs(hz - REFERENCE_HZ))
    level_sd = np.hypot(np.hypot(single.level_sd, single.level_sd[reference]), floor)
    level_sd[reference] = 0.0
    shared_deg = np.hypot(360 * hz * single.timing_sd_s, np.degrees(_METHOD_SD))
    return replace(
        response,
        gain_sd=np.hypot(np.asarray(response.gain_sd), response.gain * level_sd),
        phase_sd_deg=np.hypot(np.asarray(response.phase_sd_deg), shared_deg),
    )
