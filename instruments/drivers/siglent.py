"""Siglent's SDG generators, and its scopes in both their dialects. None has an error queue."""

import re
import struct

import numpy as np
from numpy.typing import NDArray

from holterbench.instruments.drivers.generator import Generator, OutputLevel
from holterbench.instruments.drivers.scope import CHANNELS, INPUT_CHANNEL
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
from holterbench.instruments.visa.link import ReplyError, VisaLink
from holterbench.signals.arrays import Floats

_TOP_CODE = 32767
_DDS_POINTS = 16384
"""A longer table is thinned unless it is played point by point, in TrueArb mode."""
_NAME = "holterbench"
_LINE_FEED = 0x0A


class SiglentSDG(Generator):
    """Siglent SDG1000X, 2000X and 6000X, and Teledyne T3AFG; the SDG1000 and 5000 for sines only.

    They have no error queue, so reading back is the only check.
    """

    family = "Siglent SDG"
    identifies = r"(\*IDN[ ,]*)?((Siglent( Technologies)?|SDG),\s*SDG[1256]\d{3}|[^,]*,\s*T3AFG)"

    _true_arb = False

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        if not self._is(r"SDG[15]\d{3}(?!X)|T3AFG(5|10)\b"):
            self.max_points = 8_000_000 if self._is("SDG[26]...X") else _DDS_POINTS

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        return self._tune("SINE", frequency_hz, OutputLevel(amplitude_vpp))

    def set_output(self, on: bool) -> None:
        word = "ON" if on else "OFF"
        self.link.write(f"C1:OUTP {word}")
        self._retry(lambda: self._expect("C1:OUTP?", "STATE", word))

    def configure(self) -> None:
        self._true_arb = False
        self.set_output(False)
        self.link.write("C1:OUTP LOAD,HZ")
        self._retry(lambda: self._expect("C1:OUTP?", "LOAD", "HZ"))

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        if upload:
            self._upload(table, frequency_hz, level)
        if len(table) <= _DDS_POINTS:
            return self._tune("ARB", frequency_hz, level)
        self._retry(lambda: self._set_wave("ARB", level))
        return self._retry(lambda: self._set_rate(frequency_hz * len(table))) / len(table)

    def _set_rate(self, rate_hz: float) -> float:
        self._true_arb = True
        self.link.write(f"C1:SRATE MODE,TARB,VALUE,{rate_hz:.9g}")
        settings = self._expect("C1:SRATE?", "MODE", "TARB")
        taken_hz = self._number(settings.get("VALUE", ""), "C1:SRATE?")
        return self._confirm_frequency(rate_hz, taken_hz)

    def _upload(self, table: Floats, frequency_hz: float, level: OutputLevel) -> None:
        codes = np.round(table * _TOP_CODE).astype(np.int64)
        if self.link.resource.upper().endswith("SOCKET"):
            codes = _without_line_feeds(codes)
        # Selecting a waveform applies the settings stored with it, so they must be the right ones.
        self.link.write_bytes(
            f"C1:WVDT WVNM,{_NAME},FREQ,{frequency_hz:.9g},AMPL,{level.amplitude},"
            f"OFST,{level.offset},PHASE,0,WAVEDATA,",
            codes.astype("<i2").tobytes(),
        )
        self.link.query("*OPC?")
        self.link.write(f"C1:ARWV NAME,{_NAME}")
        self._retry(self._confirm_stored)

    def _confirm_stored(self) -> None:
        if _NAME not in (taken := self.link.query("C1:ARWV?")).lower():
            cause = f"the waveform was not stored: it reads back as {taken[:60]!r}"
            raise self.link.fault(cause, ReplyError)

    def _tune(self, wave: str, frequency_hz: float, level: OutputLevel) -> float:
        if self._true_arb:
            self.link.write("C1:SRATE MODE,DDS")
            self._retry(lambda: self._expect("C1:SRATE?", "MODE", "DDS"))
            self._true_arb = False

        def set_and_read() -> float:
            settings = self._set_wave(wave, level, f",FRQ,{frequency_hz:.9g}")
            taken_hz = self._number(settings.get("FRQ", ""), "C1:BSWV?")
            return self._confirm_frequency(frequency_hz, taken_hz)

        return self._retry(set_and_read)

    def _set_wave(self, wave: str, level: OutputLevel, frequency: str = "") -> dict[str, str]:
        # Pairs apply from left to right, and an earlier offset would limit the amplitude.
        self.link.write(f"C1:BSWV WVTP,{wave}{frequency},OFST,0,AMP,{level.amplitude}")
        if level.offset != "0":
            self.link.write(f"C1:BSWV OFST,{level.offset}")
        settings = self._expect("C1:BSWV?", "WVTP", wave)
        vpp, offset_v = (self._number(settings.get(key, ""), "C1:BSWV?") for key in ("AMP", "OFST"))
        self._confirm_level(level, vpp, offset_v)
        return settings

    def _expect(self, query: str, key: str, word: str) -> dict[str, str]:
        """The settings in a reply, whose header, order and keys vary with model and firmware."""
        reply = self.link.query(query)
        body = re.sub(r"^C1:\s*\w+\s+", "", reply.strip('"').upper())
        fields = [field.strip() for field in re.sub(r"^(?=ON|OFF)", "STATE,", body).split(",")]
        # The guide shows a key without a value, so each field is paired with the next.
        settings = dict(zip(fields[-2::-1], fields[:0:-1], strict=True))
        if settings.get(key) != word:
            raise self._not_taken(key, word, reply)
        return settings


def _without_line_feeds(codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Move the codes that hold a line feed's byte, which on a raw socket may end the command.

    A code whose low byte is a line feed goes up by one. The 256 codes whose high byte is one go to
    the codes on either side of that range, in the proportion that keeps their running mean.
    """
    below, above = (_LINE_FEED << 8) - 1, (_LINE_FEED + 1) << 8
    barred = (codes > below) & (codes < above)
    raised = np.diff(np.round(np.cumsum(codes[barred] - below) / (above - below)), prepend=0)
    moved = codes + (codes & 0xFF == _LINE_FEED)
    moved[barred] = np.where(raised, above, below)
    return np.asarray(moved)


_DEPTHS = {"7K": 7e3, "14K": 14e3, "70K": 7e4, "140K": 14e4, "700K": 7e5, "1.4M": 14e5}
_DEPTHS |= {"7M": 7e6, "14M": 14e6}
"""With two channels on, a model takes either the multiples of 7 or those of 14."""
_CODES_PER_DIVISION = 25
_NEW_RECORD = 1
_OVERDUE_MARGIN_S = 1.0


class SiglentSDS1000XE(SingleShotScope):
    """Siglent SDS1000X-E, X-U, X-C and SDS2000X-E scopes, and Teledyne's T3DSO1000.

    Their dialect is LeCroy's, and not SCPI. Reports disagree on whether ``ARM`` forces a waiting
    shot or stops it, and ``SAST?`` may get no reply from a stopped scope. So a record is triggered
    by the mains, and needs neither.
    """

    family = "Siglent SDS1000X-E"
    identifies = (
        r"(\*IDN )?(Siglent( Technologies)?,\s*SDS ?(1\d{3}X-[EUC]|2\d{3}X-E)|[^,]*,\s*T3DSO1\d{3})"
    )
    vertical = Vertical(1e-3, ((0.1, 2.0), (1.0, 20.0), (10.0, 200.0)), offset_digits=3)
    horizontal = Horizontal(14, 100.0)
    max_points = 7_000_000
    trigger_level_div = 0.0
    _scale, _offset, _offset_sign = "C{}:VDIV", "C{}:OFST", -1

    def prepare(self) -> None:
        self.set_word("CHDR", "OFF")
        self.link.write("TRMD AUTO")  # a stopped scope ignores ACQW
        self._show_inputs("C{}:TRA", "ON", "OFF")
        self._set_inputs({"C{}:ATTN": 1, "C{}:CPL": "D1M", "C{}:INVS": "OFF"})
        self.set_word("ACQW", "SAMPLING")
        self.set_number("TRDL", 0)
        try:
            self._retry(lambda: self._trigger_on("LINE"))
        except ReplyError:  # it cannot trigger on the mains, so use the generator's signal
            self._retry(lambda: self._trigger_on(f"C{INPUT_CHANNEL}"))
            self._trigger_level = f"C{INPUT_CHANNEL}:TRLV"

    def _trigger_on(self, source: str) -> None:
        edge = f"EDGE,SR,{source}"
        self.link.write(f"TRSE {edge},HT,OFF")
        if edge not in (taken := self.link.query("TRSE?")).upper().replace(" ", ""):
            raise self._not_taken("TRSE", edge, taken)

    def check_errors(self) -> None:
        """It has no error queue that can be relied on: reading back is the only check."""

    def _set_horizontal(self, shot: Shot) -> None:
        self.link.write("TRMD NORM")  # running, so that it takes a depth, and not AUTO, which rolls
        self._retry(lambda: self._set_depth(shot.points))
        self.set_number("TDIV", shot.s_per_div)  # last, as a new depth resets the scale

    def _set_depth(self, points: int) -> None:
        enough = dict([item for item in _DEPTHS.items() if item[1] >= points][:2])
        for word in (None, *enough):
            if word:
                self.link.write(f"MSIZ {word}")
            if round(taken := self.ask_number("MSIZ?")) in enough.values():
                return
        raise self._not_taken("MSIZ", " or ".join(enough), f"{taken:g}")

    def _take(self, shot: Shot) -> None:
        self.link.write("STOP")
        self.ask_number("INR?")  # reading clears the flag of the record before
        self.link.write("TRMD SINGLE")
        is_new = was_running = forced = False
        for paused_s in self._polls(shot):
            # The flag may be set at the trigger already, so the scope must have stopped as well.
            is_new |= bool(int(self.ask_number("INR?")) & _NEW_RECORD)
            if self.ask_word("TRMD?", "AUTO", "NORM", "SINGLE", "STOP") == "STOP":
                if is_new or (was_running and not forced):
                    return
            elif paused_s > shot.duration_s + _OVERDUE_MARGIN_S and not (is_new or forced):
                forced = self._force()
            else:
                was_running = True

    def _force(self) -> bool:
        """The last resort, when no trigger has come in the time of a whole record."""
        status = self.ask_word("SAST?")
        if status == "ROLL":
            raise self.link.fault("the scope stays in roll mode: turn it off with its Roll key")
        if status == "READY":
            self.link.write("ARM")
        return status == "READY"

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        self.link.write("WFSU SP,1,NP,0,FP,0")
        v_per_div, offset_v, rate_hz, points = map(
            self.ask_number, (f"C{channel}:VDIV?", f"C{channel}:OFST?", "SARA?", "SANU? C1")
        )
        self._require_record(channel, v_per_div, rate_hz, points)
        # The count comes with only three digits.
        codes = self._read_codes(f"C{channel}:WF? DAT2", points, "i1", tolerance=0.005)
        step_v = v_per_div / _CODES_PER_DIVISION
        return ChannelReading(1 / rate_hz, codes * step_v - offset_v, step_v)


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
        self._show_inputs(":CHAN{}:SWIT", "ON", "OFF")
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
