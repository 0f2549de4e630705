"""What every virtual scope has, in no dialect: inputs, a timebase, single shots and a record."""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np

from holterbench.instruments.virtual.scpi import (
    ILLEGAL_VALUE,
    SETTINGS_CONFLICT,
    Command,
    Instrument,
    ScpiError,
    short_form,
)
from holterbench.instruments.virtual.wiring import Wiring
from holterbench.signals.arrays import Floats

Phase = Literal["filling", "waiting", "triggered", "done"]

_EDGE_SEARCH_POINTS = 4096
_POLLS_BEFORE_EDGE = 2
"""Gives a client the chance to force the trigger, before bench time leaps to the next edge."""
_BLOCKED_PAUSE_S = 1e-3
_AC_CORNER_HZ = 7.0
_SHORT_BLOCK_POINTS = 2000


class SingleShot:
    """A record of ``duration_s``, triggered when ``channel`` rises through ``level_v``.

    It fills half its memory, awaits the trigger, and fills the rest. Channel None is the mains,
    whose next edge is taken to come at once.
    """

    def __init__(
        self, wiring: Wiring, duration_s: float, channel: int | None, level_v: float
    ) -> None:
        self._wiring = wiring
        self._half_s = duration_s / 2
        self._edge = channel, level_v
        self._phase: Phase = "filling"
        self._polls_waiting = 0
        self._is_over = wiring.clock.wait(self._half_s)
        self.start_s = wiring.clock.now_s

    def poll(self) -> Phase:
        """The phase now. It moves on by one at most, so that a client sees each of them."""
        seen = self._phase
        if seen == "filling" and self._is_over():
            self._phase = "waiting"
        elif seen == "waiting":
            self._polls_waiting += 1
            if self._polls_waiting > _POLLS_BEFORE_EDGE:
                self._trigger_on_edge()
        elif seen == "triggered" and self._is_over():
            self._phase = "done"
        return seen

    def force(self) -> None:
        """Trigger now. This is ignored until the first half of the memory is full."""
        if self._phase == "waiting":
            self._trigger(0.0)

    def finish(self, auto: bool) -> None:
        """Block until the record is done or lacks an edge. With ``auto`` it needs none."""
        while self.poll() != "done":
            if self._phase == "waiting" and not self._trigger_on_edge():
                if not auto:
                    return
                self.force()
            time.sleep(_BLOCKED_PAUSE_S)

    def _trigger(self, delay_s: float) -> None:
        self.start_s = self._wiring.clock.now_s + delay_s - self._half_s
        self._phase = "triggered"
        self._is_over = self._wiring.clock.wait(delay_s + self._half_s)

    def _trigger_on_edge(self) -> bool:
        channel, level_v = self._edge
        if channel is None:
            self._trigger(0.0)
            return True
        delay_s = np.linspace(0, 1.01 * self._wiring.period_s, _EDGE_SEARCH_POINTS)
        above = self._wiring.volts(channel, self._wiring.clock.now_s + delay_s) > level_v
        edges = np.flatnonzero(above[1:] & ~above[:-1])
        if len(edges):
            self._trigger(float(delay_s[edges[0] + 1]))
        return bool(len(edges))


@dataclass(frozen=True)
class Hardware:
    """A model's limits. ``offsets_v`` pairs each band's coarsest scale with its largest offset."""

    identity: str
    divisions: int
    slowest_s_per_div: float
    finest_v_per_div: float
    offsets_v: tuple[tuple[float, float], ...]
    channels: int = 4
    time_steps: tuple[float, ...] = (1, 2, 5)
    bits: int = 8
    codes_per_div: float = 25
    middle_code: int = 128
    slowest_rate_hz: float = 0.0
    rolls_from_s_per_div: float = math.inf


@dataclass
class InputState:
    """A channel's settings. Volts are at the socket; ``probe`` multiplies what is shown."""

    shown: bool = False
    probe: float = 10.0
    scale_v: float = 0.1
    centre_v: float = 0.0
    position_div: float = 0.0
    coupling: str = "DC"
    inverted: bool = False
    band_limited: bool = False
    label: str = ""
    impedance: str = "ONEM"


@dataclass(frozen=True)
class StoredChannel:
    """One channel as it was set when the scope stopped. ``codes`` keeps what has been read."""

    number: int
    channel: InputState
    start_s: float
    duration_s: float
    depth: int
    step_v: float
    codes: dict[int, Floats] = field(default_factory=dict)

    @property
    def shown_step_v(self) -> float:
        return self.step_v * self.channel.probe

    @property
    def shown_centre_v(self) -> float:
        return self.channel.centre_v * self.channel.probe


class VirtualScope(Instrument):
    """A scope. A dialect gives its ``hardware``, ``defaults`` and `_depth`, and its commands."""

    hardware: ClassVar[Hardware]
    defaults: ClassVar[dict[str, Any]]
    long_replies: ClassVar[bool] = False
    no_record: ClassVar[str] = SETTINGS_CONFLICT

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(self.hardware.identity)
        self._wiring = wiring
        self._statuses: deque[str] = deque(maxlen=3)
        self._quirks_shown: set[str] = set()
        self._was_described = False
        self._first_choices: dict[str, str] = {}
        self._reset()
        self.on("*RST", lambda _: self._reset())

    def _depth(self) -> int:
        return int(self._settings["depth"])

    def _rolls(self) -> bool:
        """Whether the settings put the scope in roll mode, where it never triggers."""
        return self._settings["time_mode"] not in ("MAIN", "YT")

    def _is_slow(self) -> bool:
        """Whether the timebase is one at which this model may roll."""
        return bool(self._settings["s_per_div"] >= self.hardware.rolls_from_s_per_div)

    def _is_segmented(self) -> bool:
        """Whether a shot awaits many triggers. Such a shot never ends here."""
        return False

    def _text(self, value: object) -> str:
        """A value as this dialect replies with it."""
        if isinstance(value, float):
            return f"{value + 0.0:e}"
        return str(int(value) if isinstance(value, bool) else value)

    def _labelled(self, header: str, command: Command, reply: str) -> str:
        """A reply with whatever this dialect puts round it."""
        return reply

    def _query(self, header: str, read: Callable[[Command], object]) -> None:
        self.on(f"{header}?", lambda c: self._labelled(header, c, self._text(read(c))))

    def _field(self, header: str, read: Callable[[StoredChannel], object]) -> None:
        """A query that describes the record which is to be transferred."""

        def describe(command: Command) -> object:
            self._was_described = True
            return read(self._selected(command))

        self._query(header, describe)

    def _selected(self, command: Command) -> StoredChannel:
        if record := self._source_record():
            return record
        raise ScpiError(self.no_record)

    def _source_record(self) -> StoredChannel | None:
        """The record of the channel that was chosen for transfer, if it has one."""
        return self._records.get(channel_number(self._settings["source"]))

    def _reset(self) -> None:
        numbers = range(1, self.hardware.channels + 1)
        self._channels = {number: InputState(shown=number == 1) for number in numbers}
        self._settings: dict[str, Any] = {
            "s_per_div": 1e-6,
            "time_mode": "MAIN",
            "delay_s": 0.0,
            "trigger_source": "1",
            "trigger_level_v": 0.0,
            **self._first_choices,
            **self.defaults,
        }
        self._run()

    def _channel(self, command: Command) -> InputState:
        if command.channel not in self._channels:
            raise ScpiError(ILLEGAL_VALUE)
        return self._channels[command.channel]

    def _setting(self, header: str, name: str, parse: Callable[[Command], object]) -> None:
        """A value that is stored and read back as it is. It is a channel's, or else the scope's."""

        def store(command: Command) -> dict[str, Any]:
            return self._settings if name in self._settings else vars(self._channel(command))

        self.on(header, lambda command: store(command).update({name: parse(command)}))
        self._query(header, lambda command: store(command)[name])

    def _choice(self, header: str, name: str, *words: str) -> None:
        """One of ``words``. The first is the default, unless the setting has one already."""
        forms = {short_form(w): w.upper() if self.long_replies else short_form(w) for w in words}
        if name not in self._settings and not hasattr(InputState, name):
            self._settings[name] = self._first_choices[name] = forms[short_form(words[0])]
        self._setting(header, name, lambda command: forms[command.choice(*words)])

    def _vertical(self, header: str, name: str, factor: float = 1.0) -> None:
        """A channel's scale or centre. A value out of range is clamped, with no error."""

        def write(command: Command) -> None:
            channel = self._channel(command)
            setattr(channel, name, self._number(command) / factor / channel.probe)
            self._clamp(channel)

        self.on(header, write)
        self._query(
            header, lambda c: factor * getattr(self._channel(c), name) * self._channel(c).probe
        )

    def _clamp(self, channel: InputState) -> None:
        bands = self.hardware.offsets_v
        channel.scale_v = min(max(channel.scale_v, self.hardware.finest_v_per_div), bands[-1][0])
        limit_v = next(offset_v for up_to, offset_v in bands if channel.scale_v <= up_to)
        channel.centre_v = min(max(channel.centre_v, -limit_v), limit_v)

    def _number(self, command: Command) -> float:
        return command.number()

    def _probe(self, command: Command) -> float:
        return min(max(command.number(), 0.01), 10_000.0)

    def _time_scale(self, command: Command) -> float:
        return self._nearest_time_scale(self._number(command))

    def _nearest_time_scale(self, wanted_s: float) -> float:
        scales = (float(f"{s}e{power}") for power in range(-9, 4) for s in self.hardware.time_steps)
        return min(
            (scale for scale in scales if scale <= self.hardware.slowest_s_per_div),
            key=lambda scale: abs(scale - wanted_s),
        )

    def _run(self) -> None:
        self._running = True
        self._shot: SingleShot | None = None
        self._records: dict[int, StoredChannel] = {}

    def _stop(self) -> None:
        self._running, self._shot = False, None

    def _arm(self) -> None:
        self._run()
        self._quirks_shown.clear()
        if not (self._rolls() or self._is_segmented()):
            on_mains = "LINE" in map(self._settings.get, ("trigger_source", "trigger_type"))
            source = None if on_mains else channel_number(self._settings["trigger_source"])
            level_v = self._settings["trigger_level_v"] / self._channels[source or 1].probe
            self._shot = SingleShot(self._wiring, self._duration_s(), source, level_v)

    def _status(self, words: Mapping[str, str], running: str) -> str:
        """The state as one of ``words``, which has one for each phase."""
        phase = self._poll()
        self._statuses.append(
            words[phase] if phase else running if self._running else words["done"]
        )
        return self._statuses[0 if "late-status" in self._wiring.quirks else -1]

    def _misbehaves(self, quirk: str) -> bool:
        """Whether the quirk is on, and has not yet been shown since the latest record."""
        shows = quirk in self._wiring.quirks - self._quirks_shown
        self._quirks_shown.add(quirk)
        return shows

    def _sent(self, codes: Floats) -> Floats:
        """What a block holds of these codes. A dialect sets ``_was_described`` in its preamble."""
        is_short = self._was_described and "short-block" in self._wiring.quirks
        self._was_described = False
        return codes[: min(_SHORT_BLOCK_POINTS, len(codes) // 2)] if is_short else codes

    def _duration_s(self) -> float:
        screen_s = float(self.hardware.divisions * self._settings["s_per_div"])
        if "rate-floor" in self._wiring.quirks:
            return min(screen_s, self._depth() / self.hardware.slowest_rate_hz)
        return screen_s

    def _force(self) -> None:
        if self._shot:
            self._shot.force()

    def _poll(self) -> Phase | None:
        """Let a single shot move on. None if there is none."""
        if self._shot is None:
            return None
        phase = self._shot.poll()
        if phase == "done":
            self._records = {
                number: StoredChannel(
                    number,
                    replace(channel),
                    self._shot.start_s,
                    self._duration_s(),
                    self._depth(),
                    channel.scale_v / self.hardware.codes_per_div,
                )
                for number, channel in self._channels.items()
                if channel.shown
            }
            self._stop()
        return phase

    def _codes(self, record: StoredChannel, points: int) -> Floats:
        """``record`` thinned to ``points`` unsigned codes. They are made when first asked for."""
        if points not in record.codes:
            channel = record.channel
            interval_s = record.duration_s / points
            volts = self._wiring.volts(
                record.number, record.start_s + np.arange(points) * interval_s
            )
            if channel.coupling in ("AC", "A1M", "ACL"):
                ratio = 1j * np.fft.rfftfreq(points, interval_s) / _AC_CORNER_HZ
                volts = np.fft.irfft(np.fft.rfft(volts) * ratio / (1 + ratio), points)
            sign = 0 if channel.coupling == "GND" else -1 if channel.inverted else 1
            record.codes[points] = self._wiring.digitise(
                sign * volts, record.step_v, self._zero_code(record), self.hardware.bits
            )
        return record.codes[points]

    def _zero_code(self, record: StoredChannel) -> float:
        raised = record.channel.position_div * self.hardware.codes_per_div
        return self.hardware.middle_code + raised - record.channel.centre_v / record.step_v


def channel_number(source: str) -> int:
    """From ``CHAN2``, ``CH2`` or ``C2``."""
    return int(re.sub(r"\D", "", source))
