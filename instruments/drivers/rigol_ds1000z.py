"""Rigol DS1054Z, DS1074Z, DS1104Z and their MSO versions."""

import numpy as np

from holterbench.instruments.drivers.scope import (
    CHANNELS,
    INPUT_CHANNEL,
    Range,
    Scope,
    Trace,
    Waveform,
    step_up,
)
from holterbench.signals.errors import InputError

_DIVISIONS_WIDE = 12
_DIVISIONS_HIGH = 8
_SLOWEST_S_PER_DIV = 50.0
_FINEST_V_PER_DIV, _COARSEST_V_PER_DIV = 1e-3, 10.0
_WIDE_OFFSET_FROM_V_PER_DIV, _NARROW_OFFSET_V, _WIDE_OFFSET_V = 0.5, 2.0, 100.0
_TWO_CHANNEL_DEPTHS = (6_000, 60_000, 600_000, 6_000_000, 12_000_000)
_POINTS_PER_READ = 250_000
_READ_ATTEMPTS = 3
_BYTE_FORMAT, _RAW_MODE = 0, 2


class RigolDS1000Z(Scope):
    family = "Rigol DS1000Z"
    identifies = r"Rigol Technologies,\s*(DS|MSO)1\d\d4Z"
    max_points = _TWO_CHANNEL_DEPTHS[-1]

    def prepare(self) -> None:
        link = self.link
        link.write("*CLS")
        link.write(":RUN")
        for channel in (1, 2, 3, 4):
            link.set_word(f":CHAN{channel}:DISP", "1" if channel in CHANNELS else "0")
        for channel in CHANNELS:
            link.set_number(f":CHAN{channel}:PROB", 1)
            link.set_word(f":CHAN{channel}:COUP", "DC")
            link.set_word(f":CHAN{channel}:INV", "0")
        link.set_word(":TIM:MODE", "MAIN")
        link.set_number(":TIM:MAIN:OFFS", 0)
        link.set_word(":ACQ:TYPE", "NORM")
        link.set_word(":TRIG:MODE", "EDGE")
        link.set_word(":TRIG:EDG:SOUR", f"CHAN{INPUT_CHANNEL}")
        link.check_errors()

    def range_for(self, wanted: Range) -> Range:
        scale = step_up(max(wanted.span_v / _DIVISIONS_HIGH, _FINEST_V_PER_DIV))
        while True:
            scale = min(scale, _COARSEST_V_PER_DIV)
            limit_v = _WIDE_OFFSET_V if scale >= _WIDE_OFFSET_FROM_V_PER_DIV else _NARROW_OFFSET_V
            centre_v = min(max(wanted.centre_v, -limit_v), limit_v)
            needed_v = wanted.span_v + 2 * abs(wanted.centre_v - centre_v)
            if needed_v <= scale * _DIVISIONS_HIGH * (1 + 1e-9) or scale == _COARSEST_V_PER_DIV:
                return Range(round(centre_v, 4), scale * _DIVISIONS_HIGH)
            scale = step_up(1.5 * scale)

    def set_range(self, channel: int, setting: Range) -> None:
        scale = setting.span_v / _DIVISIONS_HIGH
        self.link.set_number(f":CHAN{channel}:SCAL", scale)
        self.link.set_number(f":CHAN{channel}:OFFS", -setting.centre_v, tolerance=scale / 10)
        if channel == INPUT_CHANNEL:
            # Above the screen, so that each record waits to be forced and is seen to be new.
            self.link.set_number(":TRIG:EDG:LEV", setting.centre_v + 4.8 * scale, scale / 10)
        self.link.check_errors()

    def acquire(self, duration_s: float, rate_hz: float) -> Trace:
        scale_s = step_up(duration_s / _DIVISIONS_WIDE)
        record_s = scale_s * _DIVISIONS_WIDE
        depth = next((d for d in _TWO_CHANNEL_DEPTHS if d >= round(record_s * rate_hz)), None)
        if scale_s > _SLOWEST_S_PER_DIV or depth is None:
            raise InputError(f"a {self.family} cannot record {duration_s:g} s at {rate_hz:g} Hz")
        self.link.write(":RUN")  # the depth can be set only while running
        self.link.set_number(":TIM:MAIN:SCAL", scale_s)
        self.link.set_number(":ACQ:MDEP", depth)
        self._take_single(record_s)
        (interval_s, first), (second_interval_s, second) = (self._read(c, depth) for c in CHANNELS)
        if interval_s != second_interval_s or not 0.99 < interval_s * depth / record_s < 2.5:
            raise self.link.fault(
                f"{depth} samples {interval_s:g} s apart are not the record of {record_s:g} s"
            )
        self.link.check_errors()
        return Trace(1 / interval_s, first, second)

    def _take_single(self, record_s: float) -> None:
        self.link.write(":SING")
        armed = False  # until then, STOP belongs to the record before
        for _ in self.polls(record_s):
            status = self.link.query(":TRIG:STAT?")
            if status == "STOP" and armed:
                return
            armed = armed or status in ("RUN", "WAIT", "TD")
            if status == "WAIT":
                self.link.write(":TFOR")

    def _read(self, channel: int, depth: int) -> tuple[float, Waveform]:
        link = self.link
        link.set_word(":WAV:SOUR", f"CHAN{channel}")
        link.set_word(":WAV:MODE", "RAW")
        link.set_word(":WAV:FORM", "BYTE")
        # The preamble's count of points is not always the depth, so the depth is what is read.
        parts = (
            self._read_codes(start, min(start + _POINTS_PER_READ, depth))
            for start in range(0, depth, _POINTS_PER_READ)
        )
        codes = np.frombuffer(b"".join(parts), dtype=np.uint8)
        preamble = link.query(":WAV:PRE?")
        form, mode, _, _, interval_s, _, _, step_v, origin, reference = link.numbers(
            preamble, 10, ":WAV:PRE?"
        )
        if (form, mode) != (_BYTE_FORMAT, _RAW_MODE) or interval_s <= 0 or step_v <= 0:
            raise link.fault(f"channel {channel} has no usable record: {preamble}")
        volts = (codes.astype(np.float64) - origin - reference) * step_v
        return interval_s, Waveform(volts, step_v, bool(codes.min() == 0 or codes.max() == 255))

    def _read_codes(self, start: int, stop: int) -> bytes:
        self.link.write(f":WAV:STAR {start + 1}")
        self.link.write(f":WAV:STOP {stop}")
        for _ in range(_READ_ATTEMPTS):  # the scope now and then sends an empty block
            if codes := self.link.query_block(":WAV:DATA?"):
                break
        if len(codes) != stop - start:
            raise self.link.fault(f"asked for {stop - start} samples and got {len(codes)}")
        return codes
