"""From the tones of a replay's segments to one frequency response.

The phase is that of the non-inverted recorder, with the delay that makes it 0° at 10 Hz. The
uncertainty holds the noise beside each tone, the pilot's timing noise, and any change in the
pilot's level between segments.
"""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.programmes.programme import PILOT_HZ
from holterbench.instruments.replay.channel import ChannelReplay
from holterbench.instruments.stimuli import wagner
from holterbench.instruments.stimuli.points import (
    POLARITY_BAND_HZ,
    phase_intercept_rad,
    phase_sd_deg,
    relative_response,
)
from holterbench.instruments.stimuli.tones import Tones
from holterbench.instruments.stimuli.wagner import WagnerAnalysis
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
    """The points, and a caution if the pilot's level shows that the gain was unsteady."""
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
    """The points as a response. A fundamental is preferred to a harmonic at its frequency."""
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


def wagner_analysis(
    points: ReplayPoints, replay: ChannelReplay, response: FrequencyResponse, gain: float
) -> WagnerAnalysis | None:
    """Wagner's analysis of the segments whose harmonic was measured. None if they are too few."""
    rows = [np.flatnonzero(points.segment == index) for index in range(len(replay.transfers))]
    pairs = sorted((row for row in rows if len(row) == len(wagner.ORDERS)), key=lambda row: row[0])
    hz = points.frequency_hz[[pair[0] for pair in pairs]]
    if not len(hz) or hz[-1] < 3 * hz[0]:
        return None
    tones = [Tones(points.ratio[pair], points.sd[pair]) for pair in pairs]
    wrapped, psi_sd = np.array([wagner.relative_phase(each) for each in tones]).T
    first, third = (np.interp(n * hz, response.frequency_hz, response.phase_deg) for n in (1, 3))
    psi = wagner.unwrap_psi(hz, wrapped, third - 3 * first)
    tops = 3 * hz > 1.001 * hz[-1]
    anchor_sd = np.array([phase_sd_deg(each)[1] for each in tones])[tops]
    segments = [replay.transfers[points.segment[pair[0]]].segment for pair in pairs]
    played = np.array([segment.phasors_mv[segment.tone_bins] for segment in segments])
    output = played * np.array([each.phasor for each in tones]) / gain
    cycle = np.arange(wagner.PERIOD_POINTS) / wagner.PERIOD_POINTS
    waves = np.exp(2j * np.pi * np.outer(wagner.ORDERS, cycle))
    return WagnerAnalysis(
        hz,
        psi,
        psi_sd,
        *wagner.chain_phase(hz, psi, psi_sd, third[tops], anchor_sd),
        hump_difference_pct=np.array([wagner.hump_difference_pct(row) for row in output]),
        input_mv=(played @ waves).real,
        output_mv=(output @ waves).real,
    )
