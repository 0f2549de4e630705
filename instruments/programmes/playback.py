"""Playing a programme through a generator, for a recorder to take down."""

import time
from collections.abc import Callable

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.opening import open_generator
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.programmes.files import as_programme
from holterbench.instruments.programmes.programme import (
    SIGNAL_RATE_HZ,
    ProgrammePiece,
    ProgrammeSegment,
)
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.output import PathLike
from holterbench.signals.progress import Progress, no_progress

_STEP = "Playing the programme"


def play_programme(
    programme: ProgrammePiece | PathLike,
    generator_resource: str,
    *,
    attenuation: float = SweepPlan.attenuation,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    wait: Callable[[float], None] = time.sleep,
    progress: Progress = no_progress,
) -> None:
    """Play a programme through a generator, looping each segment's table for its duration.

    ``attenuation`` is the ratio of the attenuator ahead of the recorder, where more than
    ``limit_mv`` peak to peak is refused. ``wait`` lets a number of seconds pass. Of a programme
    in pieces, give each of its ``pieces`` in turn.
    """
    if not isinstance(programme, ProgrammePiece):
        programme = as_programme(programme)
    if programme.segments[0].piece != programme.segments[-1].piece:
        raise InputError("this programme is in pieces: play each of its `pieces` in turn")
    require_positive("the attenuation", attenuation)
    check_amplitude(largest_mv(programme), limit_mv)
    played_s = 0.0
    with open_generator(generator_resource, connection) as generator:
        progress(_STEP, 0.0)
        for segment in programme.segments:
            play_segment(generator, segment, attenuation)
            wait(segment.duration_s)
            played_s += segment.duration_s
            progress(_STEP, played_s / programme.duration_s)


def largest_mv(programme: ProgrammePiece) -> float:
    """Peak to peak."""
    return max(float(np.ptp(segment.table_mv)) for segment in programme.segments)


def play_segment(generator: Generator, segment: ProgrammeSegment, attenuation: float) -> None:
    """Start looping a segment's table. For silence, the output is switched off."""
    is_silent = not segment.table_mv.any()
    if not is_silent:
        wanted = len(segment.table_mv)
        if segment.waveform:  # an impulse's edges need more points than tones do
            wanted = max(wanted, round(SIGNAL_RATE_HZ * segment.period_s))
        points = min(wanted, generator.max_points) or wanted
        volts = segment.sampled_mv(points) * attenuation / 1000
        generator.play_samples(volts, points / segment.period_s)
    generator.set_output(not is_silent)
