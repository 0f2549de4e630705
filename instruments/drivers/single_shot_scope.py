"""What the scope drivers share: plan a record, take it once, read it, and check it."""

import re
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from holterbench.instruments.drivers.scope import (
    CHANNELS,
    INPUT_CHANNEL,
    Scope,
    ScopeRecord,
    ScopeTrace,
    VoltageRange,
    step_up,
)
from holterbench.instruments.visa.link import ReplyError, VisaLink
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive

_DIVISIONS_HIGH = 8
_FASTEST_S_PER_DIV = 1e-3
_SHORTFALL = 0.99
_LONGEST_OVERRUN = 2.5
_LONGEST_POLL_PAUSE_S = 0.1
_DEADLINE_MARGIN_S = 10.0
_FIRST_RANGE = VoltageRange(0.0, 16.0)


@dataclass(frozen=True)
class Vertical:
    """A family's scales. ``offsets_v`` pairs each band's coarsest scale with its largest offset."""

    finest_v_per_div: float
    offsets_v: tuple[tuple[float, float], ...]
    offset_digits: int = 5


@dataclass(frozen=True)
class Horizontal:
    """A family's timebase: its scales are ``steps`` times the powers of ten.

    ``slowest_rate_hz`` is the lowest sample rate that it is known to offer.
    """

    divisions: float
    slowest_s_per_div: float
    steps: tuple[float, ...] = (1, 2, 5)
    slowest_rate_hz: float = 0.0


@dataclass(frozen=True)
class Shot:
    """A planned record: its scale, its length, and the fewest samples that will do."""

    s_per_div: float
    duration_s: float
    points: int


@dataclass(frozen=True, eq=False)
class ChannelReading:
    """One channel as it was read."""

    interval_s: float
    volts: Floats
    step_v: float


class SingleShotScope(Scope):
    """A scope that records single shots. A family gives its limits and the abstract steps."""

    vertical: Vertical
    horizontal: Horizontal
    depths: tuple[int, ...]
    trigger_level_div = 4.4
    """Above the screen, so that each record waits to be forced and is seen to be new."""
    _scale, _offset = ":CHAN{}:SCAL", ":CHAN{}:OFFS"
    _offset_sign = 1
    """1 if the offset is the screen's centre, and -1 if it is added to the signal."""
    _trigger_level: str | None = None
    """A family that triggers on the mains has none."""
    _may_count_words = False
    """Whether a block's header may count 16-bit words in place of bytes."""

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self._screens: dict[int, VoltageRange] = {}

    @abstractmethod
    def _set_horizontal(self, shot: Shot) -> None: ...

    @abstractmethod
    def _take(self, shot: Shot) -> None:
        """Return once the scope has stopped on a record that is known to be new."""

    @abstractmethod
    def _read(self, channel: int, shot: Shot) -> ChannelReading: ...

    def range_for(self, wanted: VoltageRange) -> VoltageRange:
        limits = self.vertical
        coarsest = limits.offsets_v[-1][0]
        scale = step_up(max(wanted.span_v / _DIVISIONS_HIGH, limits.finest_v_per_div))
        while True:
            scale = min(scale, coarsest)
            limit_v = next(offset_v for up_to, offset_v in limits.offsets_v if scale <= up_to)
            centre_v = min(max(wanted.centre_v, -limit_v), limit_v)
            centre_v = round(float(f"{centre_v:.{limits.offset_digits}g}"), 4)
            needed_v = wanted.span_v + 2 * abs(wanted.centre_v - centre_v)
            if needed_v <= scale * _DIVISIONS_HIGH * (1 + 1e-9) or scale == coarsest:
                return VoltageRange(centre_v, scale * _DIVISIONS_HIGH)
            scale = step_up(1.5 * scale)

    def set_range(self, channel: int, setting: VoltageRange) -> None:
        scale = setting.span_v / _DIVISIONS_HIGH
        self._set_vertical(channel, scale, setting.centre_v)
        if channel == INPUT_CHANNEL and self._trigger_level:
            level_v = setting.centre_v + self.trigger_level_div * scale
            self.set_number(self._trigger_level, level_v, scale / 5)
        self.check_errors()
        self._screens[channel] = setting

    def max_rate_hz(self, duration_s: float) -> float:
        return self.max_points / self._longest_s(self._s_per_div(duration_s))

    def acquire(self, duration_s: float, rate_hz: float) -> ScopeRecord:
        shot = self._plan(duration_s, rate_hz)
        for channel in CHANNELS:
            if channel not in self._screens:  # clipping is judged against a known range
                self.set_range(channel, _FIRST_RANGE)
        self._set_horizontal(shot)
        self.check_errors()
        self._take(shot)
        record = self._retry(lambda: self._read_both(shot, duration_s))
        self.check_errors()
        if record.rate_hz < _SHORTFALL * rate_hz:
            raise self.link.fault(
                f"the scope's memory gave {record.rate_hz:g} samples a second for "
                f"{shot.duration_s:g} s, but {rate_hz:g} are needed"
            )
        return record

    def _set_vertical(self, channel: int, v_per_div: float, centre_v: float) -> None:
        self.set_number(self._scale.format(channel), v_per_div)
        self.set_number(self._offset.format(channel), self._offset_sign * centre_v, v_per_div / 5)

    def _depth(self, shot: Shot) -> int:
        return next(depth for depth in self.depths if depth >= shot.points)

    def _set_depth_by_word(self, shot: Shot) -> None:
        """For a family that takes only 10k or 1M, and replies in any form."""
        depth = self._depth(shot)
        word = f"{depth // 10**6}M" if depth >= 10**6 else f"{depth // 1000}k"
        self.link.write(f":ACQ:MDEP {word}")
        self._confirm_number(":ACQ:MDEP", depth)

    def _read_both(self, shot: Shot, duration_s: float) -> ScopeRecord:
        first, second = readings = [self._read(channel, shot) for channel in CHANNELS]
        points, interval_s = len(first.volts), first.interval_s
        if (interval_s, points) != (second.interval_s, len(second.volts)):
            raise self.link.fault("the two channels are not of the same record", ReplyError)
        if not _SHORTFALL * duration_s <= interval_s * points < _LONGEST_OVERRUN * shot.duration_s:
            raise self.link.fault(
                f"{points} samples {interval_s:g} s apart are not the record of"
                f" {shot.duration_s:g} s",
                ReplyError,
            )
        source, result = (
            ScopeTrace.on_screen(reading.volts, reading.step_v, self._screens[channel])
            for channel, reading in zip(CHANNELS, readings, strict=True)
        )
        return ScopeRecord(1 / interval_s, source, result)

    def _require_record(self, channel: int, *scales: float) -> None:
        """Refuse a description that holds zeros, which is how a scope says it has no record."""
        if not min(scales) > 0:
            raise self.link.fault(f"channel {channel} has no usable record", ReplyError)

    def _read_codes(
        self,
        query: str,
        points: float,
        dtype: str,
        *,
        window: Sequence[str] = (),
        tolerance: float = 0.0,
    ) -> Floats:
        """Send the ``window`` commands, and read a block of this many codes.

        A short block is asked for again at once. On some firmware it is the description of the
        record that shortens the next block, so starting from the top would never cure it.
        """
        width = np.dtype(dtype).itemsize

        def read() -> Floats:
            for command in window:
                self.link.write(command)
            words = round(points) if self._may_count_words and width == 2 else None
            block = self.link.query_block(query, words=words)
            if abs((got := len(block) / width) - points) > tolerance * points:
                raise self.link.fault(
                    f"asked for {points:.0f} samples and got {got:.0f}", ReplyError
                )
            return np.frombuffer(block, dtype).astype(np.float64)

        return self._retry(read)

    def _polls(self, shot: Shot) -> Iterator[float]:
        """Pace the status queries, and raise once the record is overdue. Yields the time paused."""
        started = time.monotonic()
        allowed_s = 2 * shot.duration_s + _DEADLINE_MARGIN_S
        # The pause grows, so that a quick instrument is not kept waiting nor a slow one busy.
        paused_s, pause_s = 0.0, 1e-4
        while time.monotonic() - started < allowed_s:
            yield paused_s
            self.link._pause(pause_s)
            paused_s, pause_s = paused_s + pause_s, min(3 * pause_s, _LONGEST_POLL_PAUSE_S)
        raise self.link.fault(
            f"a record of {shot.duration_s:g} s was not complete in {allowed_s:g} s. Check that "
            "the scope is not in roll mode, and that its Stop key was not pressed"
        )

    def _single_shot(
        self, shot: Shot, stop: str | None, arm: str, is_running: Callable[[], bool]
    ) -> None:
        """Wait for the scope to stop, run and stop again, since a status may lag a command."""
        polls = self._polls(shot)
        for command, state in ((stop, False), (arm, True), (None, False)):
            if command:
                self.link.write(command)
            next(polls)
            while is_running() != state:
                next(polls)

    def _plan(self, duration_s: float, rate_hz: float) -> Shot:
        require_positive("the sample rate", rate_hz)
        s_per_div = self._s_per_div(duration_s)
        record_s = self._longest_s(s_per_div)
        if round(record_s * rate_hz) > self.max_points:
            raise InputError(
                f"this {self.family} cannot record {duration_s:g} s at {rate_hz:g} Hz: its"
                f" {self.max_points} points a channel allow {self.max_rate_hz(duration_s):g} Hz"
            )
        rate_hz = max(rate_hz, self.horizontal.slowest_rate_hz)
        return Shot(s_per_div, record_s, round(record_s * rate_hz))

    def _s_per_div(self, duration_s: float) -> float:
        require_positive("the record's length", duration_s)
        limits = self.horizontal
        s_per_div = step_up(max(duration_s / limits.divisions, _FASTEST_S_PER_DIV), limits.steps)
        if s_per_div > limits.slowest_s_per_div:
            raise InputError(
                f"this {self.family} cannot record {duration_s:g} s: its longest record is"
                f" {limits.slowest_s_per_div * limits.divisions:g} s"
            )
        return s_per_div

    def _longest_s(self, s_per_div: float) -> float:
        """The time over which the memory may be spread."""
        return s_per_div * self.horizontal.divisions

    def _show_inputs(self, header: str, on: str, off: str) -> None:
        """Switch on the two channels that are used, and switch off the model's others."""
        # A model's number ends with its count of channels, except the MHO98's.
        has_four = re.match(r"[^,]*,\s*(T3)?\D*(\d+4(?!\d)|98\b)", self.identity)
        for channel in range(1, 5 if has_four else 3):
            self.set_word(header.format(channel), on if channel in CHANNELS else off)

    def _set_inputs(self, settings: Mapping[str, str | int]) -> None:
        """Make the same settings on both channels. ``{}`` in a header stands for the channel."""
        for channel, (header, value) in product(CHANNELS, settings.items()):
            if isinstance(value, str):
                self.set_word(header.format(channel), value)
            else:
                self.set_number(header.format(channel), value)
