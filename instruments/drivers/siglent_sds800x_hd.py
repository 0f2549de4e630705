"""Siglent's current dialect: SDS800X HD, SDS1000X HD, SDS2000X Plus and SDS2000X HD."""

import struct

import numpy as np

from holterbench.instruments.drivers.scope import CHANNELS
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)

_POINTS_PER_READ = 1_000_000
_DESCRIPTOR = struct.Struct("<8s26xh80xi36x3f8xf")
"""The title; the data's byte order at byte 34; the points at 116; the volts a division, the offset
and the codes a division at 156; and the interval at 176."""
_STATES = ("ARM", "READY", "AUTO", "TRIG'D", "ROLL", "STOP", "FSTOP")


class SiglentSDS800XHD(SingleShotScope):
    """Siglent SDS800X HD, SDS1000X HD, SDS2000X Plus and SDS2000X HD scopes."""

    family = "Siglent SDS800X HD"
    identifies = r"Siglent( Technologies)?,\s*SDS ?(8\d\d|[12]\d{3})X ?(HD|Plus|\+)"
    vertical = Vertical(1e-3, ((0.005, 1.6), (0.1, 2.0), (1.0, 20.0), (10.0, 200.0)), 3)
    horizontal = Horizontal(10, 1000.0)
    depths = (10_000, 100_000, 1_000_000, 10_000_000)
    max_points = depths[-1]
    _offset_sign = -1
    _may_count_words = True

    def prepare(self) -> None:
        self._run()
        for channel in self._model_channels():
            self.set_word(f":CHAN{channel}:SWIT", "ON" if channel in CHANNELS else "OFF")
        for channel in CHANNELS:
            self.link.write(f":CHAN{channel}:PROB VAL,1")
            self._confirm_number(f":CHAN{channel}:PROB", 1)
            self.set_word(f":CHAN{channel}:COUP", "DC")
            self.set_word(f":CHAN{channel}:INV", "OFF")
            if self._is("SDS ?[12]"):  # these also offer 50 Ω
                self.set_word(f":CHAN{channel}:IMP", "ONEMeg")
        self.link.write(":ACQ:SEQ OFF")  # in sequence mode, one shot takes many triggers
        self.set_word(":ACQ:TYPE", "NORMal")
        self.link.write(":ACQ:MMAN FMD")  # else the depth is ignored; old firmware lacks this
        self.set_number(":TIM:DEL", 0)
        self.set_word(":TRIG:TYPE", "EDGE")
        self.set_word(":TRIG:EDGE:SOUR", "LINE")
        self.link.write(":WAV:BYT LSB")  # old firmware may lack this, so the descriptor decides

    def check_errors(self) -> None:
        """Do nothing: its guide has no error queue, so reading back is the only check."""

    def _run(self) -> None:
        """A stopped scope ignores a new depth or timebase."""
        self.link.write(":TRIG:MODE AUTO")
        self.link.write(":TRIG:RUN")

    def _set_horizontal(self, shot: Shot) -> None:
        self._run()
        self._set_depth_by_word(shot)
        self.set_number(":TIM:SCAL", shot.s_per_div)
        self.set_word(":ACQ:MODE", "YT")  # a slow scale may have started roll mode

    def _take(self, shot: Shot) -> None:
        def is_running() -> bool:
            return "STOP" not in self.ask_word(":TRIG:STAT?", *_STATES)

        self._single_shot(shot, ":TRIG:STOP", ":TRIG:MODE SING", is_running)

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        has_words = not self._is(r"[^,]*(Plus|\+)")
        self.set_word(":WAV:SOUR", f"C{channel}")
        self.set_word(":WAV:WIDT", "WORD" if has_words else "BYTE")
        for command in (":WAV:STAR 0", ":WAV:INT 1", ":WAV:POIN 0"):
            self.link.write(command)
        descriptor = self.link.query_block(":WAV:PRE?").ljust(_DESCRIPTOR.size, b"\0")
        title, high_byte_first, points, v_per_div, offset_v, per_div, interval_s = (
            _DESCRIPTOR.unpack_from(descriptor)
        )
        self._require_record(channel, title == b"WAVEDESC", points, v_per_div, per_div, interval_s)
        if not has_words and per_div > 256:  # it counts in words even while it sends bytes
            per_div /= 256
        dtype = (">i2" if high_byte_first else "<i2") if has_words else "i1"
        parts = []
        for start in range(0, points, _POINTS_PER_READ):
            count = min(points - start, _POINTS_PER_READ)
            window = f":WAV:STAR {start}", f":WAV:POIN {count}"
            parts.append(self._read_codes(":WAV:DATA?", count, dtype, window=window))
        codes = np.concatenate(parts)
        code_v = v_per_div / per_div
        step_v = 16 * code_v if has_words else code_v  # 12 bits, at the top of a word
        return ChannelReading(float(f"{interval_s:.6g}"), codes * code_v - offset_v, step_v)
