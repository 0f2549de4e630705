"""Recovering recording time from a tape's replay, and putting any of its tracks on that time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from holterbench.chain.tape.layout import TapeLayout
from holterbench.chain.tape.timing_track import TIMING_HZ
from holterbench.compensation.tape.cycle_count import CycleCount
from holterbench.compensation.tape.events import DOUBT, NO_TONE, ToneReader, blanked
from holterbench.compensation.tape.timing_tone import follow_tone
from holterbench.compensation.tape.track_survey import Survey, check_track_map
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.toml_document import located
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal

DEFAULT_RATE_HZ = 250.0

_SPEED_ACCURACY = 0.02  # from the Medilog's specification
_CRYSTAL_ACCURACY = 1e-5  # from the specification of the ATE-1, which writes the timing track
_USUAL_SPEED_ERROR = 0.05
_SHORTEST_S = 2.0


@dataclass(frozen=True)
class TapeTiming:
    """How the tape ran, and how well time is known. What was not measured is NaN.

    ``speed`` is the mean replay speed; unless it is ``from_timing_track``, it is the stated one.
    ``end_error_s`` bounds the error of time at the recording's end, from the crystal and from every
    possible cycle slip. Wow is the change of speed up to about 2 Hz, and jitter is the rms error of
    time that the tone's noise leaves. ``lead_in_s`` and ``tail_s`` are the blank tape left out.
    """

    speed: float
    from_timing_track: bool
    end_error_s: float
    wow_rms_pct: float = math.nan
    wow_peak_pct: float = math.nan
    jitter_ms: float = math.nan
    lead_in_s: float = 0.0
    tail_s: float = 0.0


@dataclass(frozen=True, eq=False)
class TimeBase:
    """The map from recording time to a capture's clock.

    ``events`` are marks, dropouts and possible cycle slips, on recording time.
    """

    replay_time_s: Callable[[Floats], Floats] = field(repr=False)
    duration_s: float
    timing: TapeTiming
    is_reversed: bool
    events: tuple[Event, ...] = ()

    def retimed(self, track: Signal, rate_hz: float = DEFAULT_RATE_HZ) -> Signal:
        """Any signal on the capture's clock, forwards on recording time."""
        require_positive("the output rate", rate_hz)
        return resampled(track, self.replay_time_s, round(self.duration_s * rate_hz), rate_hz)

    def lead(self, track: Signal, rate_hz: float = DEFAULT_RATE_HZ) -> Signal:
        """An ECG track `retimed`, the right way up and with NaN in dropouts, in its own unit."""
        lead = blanked(self.retimed(track, rate_hz), self.events)
        return lead.map(np.negative) if self.is_reversed else lead


def recover_time_base(
    capture: Recording, layout: TapeLayout, speed: float, *, progress: Progress = no_progress
) -> TimeBase:
    """Check the track map and follow the timing track. ``speed`` is used if the layout has none.

    Time 0 is where the recording starts: at one end of the capture, or where the tone begins after
    blank tape.
    """
    speed = layout.speed or speed
    with located(capture.files[0] if capture.files else capture.name):
        _check_shape(capture, layout, speed)
        surveys = check_track_map(capture.signals, layout, speed)
        for channel in layout.channels("timing"):
            base = _from_tone(capture, layout, channel, surveys[channel], speed, progress)
            _caution(base, speed)
            return base
    caution(
        "no-timing-track",
        f"{capture.name} has no timing track, so it is taken to run at ×{speed:g}. Its times are "
        f"good to {_SPEED_ACCURACY:.0%}, and wow, dropouts and event marks go unseen. If the "
        "replay had another speed, give it with `speed=`",
    )
    track, duration_s = capture.signals[0], capture.duration_s * speed
    return TimeBase(
        lambda time_s: _on_capture(time_s / speed * track.rate_hz, track, layout),
        duration_s,
        TapeTiming(speed, False, _SPEED_ACCURACY * duration_s),
        layout.reversed,
    )


def _check_shape(capture: Recording, layout: TapeLayout, speed: float) -> None:
    if len(layout.tracks) != len(capture.signals):
        raise InputError(
            f"the track roles are wrong: {len(layout.tracks)} are given, but the capture has "
            f"{counted(len(capture.signals), 'channel')}. Give a role for each, with unused for "
            "any to leave out"
        )
    if len({(len(track), track.rate_hz) for track in capture.signals}) > 1:
        raise InputError("the tracks of a capture must have one sample rate and one length")
    if capture.duration_s * speed < _SHORTEST_S:
        raise InputError(
            f"it holds only {capture.duration_s * speed:.2g} s of recording, and {_SHORTEST_S:g} "
            "s are needed"
        )


def _from_tone(
    capture: Recording,
    layout: TapeLayout,
    channel: int,
    seen: Survey,
    speed: float,
    progress: Progress,
) -> TimeBase:
    tracks = [backwards(track) if layout.reversed else track for track in capture.signals]
    track = tracks[channel]
    tone = follow_tone(track, seen, speed, progress)
    count = CycleCount(tone)
    reader = ToneReader(tone, [tracks[number] for number in layout.channels("ecg")], speed)
    first, last = reader.recorded_span()
    origin = count.cycles_at(first)

    def time_s(point: float) -> float:
        return (count.cycles_at(point) - origin) / TIMING_HZ

    def replay_time_s(recording_s: Floats) -> Floats:
        points = count.points_at(origin + recording_s * TIMING_HZ)
        return _on_capture(points * tone.stride, track, layout)

    slips = [Event(time_s(d.start), DOUBT, time_s(d.stop) - time_s(d.start)) for d in count.slips]
    events = sorted([*reader.events((first, last), time_s), *slips], key=lambda e: e.time_s)
    duration_s, frequency = time_s(last), float(count.frequencies.mean())
    wow_pct = 100 * np.abs(count.frequencies / frequency - 1)
    untimed_s = sum(
        event.duration_s
        for event in events
        if event.text == NO_TONE and (event.time_s == 0 or _ends_at(event, duration_s))
    )
    timing = TapeTiming(
        speed=frequency * track.rate_hz / tone.stride / TIMING_HZ,
        from_timing_track=True,
        end_error_s=_CRYSTAL_ACCURACY * duration_s
        + sum(slip.cycles for slip in count.slips) / TIMING_HZ
        + _SPEED_ACCURACY * untimed_s,
        wow_rms_pct=float(np.sqrt(np.mean(wow_pct**2))),
        wow_peak_pct=float(np.percentile(wow_pct, 99.9)),
        jitter_ms=1000 * tone.noise / (2 * np.pi * TIMING_HZ),
        lead_in_s=abs(time_s(0.0)),
        tail_s=time_s(tone.end) - duration_s,
    )
    return TimeBase(replay_time_s, duration_s, timing, layout.reversed, tuple(events))


def _ends_at(event: Event, time_s: float) -> bool:
    return math.isclose(event.time_s + event.duration_s, time_s)


def _on_capture(sample: Floats, track: Signal, layout: TapeLayout) -> Floats:
    """The capture's clock at a sample that is counted in the recording's direction."""
    sample = np.minimum(sample, len(track) - 1)
    return (len(track) - 1 - sample if layout.reversed else sample) / track.rate_hz


def backwards(track: Signal) -> Signal:
    """The samples from last to first."""
    end = len(track)
    return replace(track, reader=lambda start, stop: track.read(end - stop, end - start)[::-1])


def _caution(base: TimeBase, stated_speed: float) -> None:
    timing = base.timing
    if abs(timing.speed / stated_speed - 1) > _USUAL_SPEED_ERROR:
        caution(
            "other-replay-speed",
            f"the timing track shows that the replay ran at ×{timing.speed:.2f}, and not at "
            f"×{stated_speed:g}. The measured speed is used",
        )
    for text, cause in (
        (DOUBT, "the timing tone's cycles could not be counted with certainty"),
        (NO_TONE, "the ECG goes on without a timing tone"),
    ):
        if found := [event for event in base.events if event.text == text]:
            caution(
                "timing-in-doubt",
                f"{cause} in {counted(len(found), 'place')}. The first is at "
                f"{found[0].time_s:.1f} s, and lasts {found[0].duration_s:.1f} s. Time there is "
                "estimated from the speed nearby, so later times may be out by "
                f"{timing.end_error_s:.2g} s, or by more if tape or samples are missing",
                span_s=(found[0].time_s, base.duration_s),
            )
