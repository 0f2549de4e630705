"""The digitiser's own response, which a replay's capture holds as well as the recorder's."""

import os
from dataclasses import replace

import numpy as np

from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.leads import synced_channels
from holterbench.instruments.replay.points import (
    ReplayPoints,
    points_response,
    replay_points,
    without_polarity_and_delay,
)
from holterbench.instruments.stimuli.points import TARGET_BAND_HZ, unwrap_phase
from holterbench.signals.cautions import Caution, caution, inherit, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats import read_response
from holterbench.signals.formats.response_csv import is_response
from holterbench.signals.formats.sources import Source, as_recorded
from holterbench.signals.formats.toml_document import located
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

LoopThrough = Source | FrequencyResponse

_LOOP_SLACK = 1.05
"""How far beyond its band a loop-through is trusted: a replay may be 2% off its nominal speed."""


def as_loop_through(given: LoopThrough) -> Recording | FrequencyResponse:
    """A table that names a frequency and a phase is a response; all else is a capture."""
    if isinstance(given, str | os.PathLike) and is_response(given):
        given = read_response(given)
    if isinstance(given, FrequencyResponse):
        inherit(given.cautions)
        return given
    return as_recorded(given)


def digitiser_response(loop: Recording, programme: Programme, channel: int) -> FrequencyResponse:
    """The loop-through's response on replay time, from the replay's own channel if it has that."""
    with located(loop.files[0] if loop.files else "the loop-through"):
        found, _ = synced_channels(loop, programme, None)
        replay = next((each for each in found if each.number == channel), found[0]).read(programme)
    points, cautions = replay_points(replay)
    for each in (*replay.cautions, *cautions):
        pass_on([Caution(each.code, f"in the loop-through, {each}")])
    response = points_response(without_polarity_and_delay(points)[0], "loop-through")
    return replace(response, frequency_hz=response.frequency_hz * replay.speed)


def without_digitiser(
    points: ReplayPoints, digitiser: FrequencyResponse, speed: float
) -> ReplayPoints:
    from scipy.interpolate import CubicSpline

    low_hz, high_hz = (hz / speed for hz in digitiser.band_hz)
    covered = (low_hz / _LOOP_SLACK, high_hz * _LOOP_SLACK)
    if covered[0] > TARGET_BAND_HZ[0] or covered[1] < TARGET_BAND_HZ[1] or not digitiser.gain.all():
        raise InputError(
            f"the loop-through covers {low_hz * speed:.3g}-{high_hz * speed:.4g} Hz, but this"
            f" replay needs {TARGET_BAND_HZ[0] * speed:.3g}-{TARGET_BAND_HZ[1] * speed:.4g} Hz."
            f" Make a new one with `stimulus --speed {speed:.4g}`"
        )
    inside = (points.frequency_hz >= covered[0]) & (points.frequency_hz <= covered[1])
    if not inside.all():
        caution(
            "band-limited",
            f"the loop-through covers only {low_hz:.3g}-{high_hz:.3g} Hz, so the response is left"
            " out beyond that",
        )
    points = points.where(np.flatnonzero(inside))
    known, wanted = np.log(digitiser.frequency_hz), np.log(points.frequency_hz * speed)
    phase = np.radians(unwrap_phase(digitiser.frequency_hz / speed, digitiser.phase_deg))
    values = np.exp(CubicSpline(known, np.log(digitiser.gain) + 1j * phase)(wanted))
    values /= np.abs(values[np.argmin(np.abs(points.frequency_hz - REFERENCE_HZ))])
    ratio, loop_sd = points.ratio / values, np.zeros(len(wanted))
    if digitiser.phase_sd_deg is not None:
        loop_sd = np.interp(wanted, known, np.radians(digitiser.phase_sd_deg))
    return replace(
        points, ratio=ratio, sd=np.hypot(points.sd / np.abs(values), np.abs(ratio) * loop_sd)
    )
