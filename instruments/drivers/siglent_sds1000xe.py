"""Siglent SDS1000X-E and its relatives, whose dialect is LeCroy's rather than SCPI."""

from holterbench.instruments.drivers.scope import CHANNELS, INPUT_CHANNEL
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
from holterbench.instruments.visa.link import ReplyError

_DEPTHS = {"7K": 7e3, "14K": 14e3, "70K": 7e4, "140K": 14e4, "700K": 7e5, "1.4M": 14e5}
_DEPTHS |= {"7M": 7e6, "14M": 14e6}
"""With two channels on, a model takes either the multiples of 7 or those of 14."""
_CODES_PER_DIVISION = 25
_NEW_RECORD = 1
_OVERDUE_MARGIN_S = 1.0


class SiglentSDS1000XE(SingleShotScope):
    """Siglent SDS1000X-E, X-U, X-C and SDS2000X-E scopes, and Teledyne's T3DSO1000.

    Reports disagree on whether ``ARM`` forces a waiting shot or stops it, and ``SAST?`` may get no
    reply from a stopped scope. So a record is triggered by the mains, and needs neither.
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
        for channel in self._model_channels():
            self.set_word(f"C{channel}:TRA", "ON" if channel in CHANNELS else "OFF")
        for channel in CHANNELS:
            self.set_number(f"C{channel}:ATTN", 1)
            self.set_word(f"C{channel}:CPL", "D1M")
            self.set_word(f"C{channel}:INVS", "OFF")
        self.set_word("ACQW", "SAMPLING")
        self.set_number("TRDL", 0)
        try:
            self._retry(lambda: self._trigger_on("LINE"))
        except ReplyError:  # the generator's own signal will do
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
