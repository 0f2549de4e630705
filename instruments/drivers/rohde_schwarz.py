"""Rohde & Schwarz RTB2000, and the RTB2, which is the same instrument."""

from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)

_DEPTHS = (10_000, 100_000, 1_000_000, 10_000_000)
_INPUT_SETTINGS: dict[str, str | int] = {
    ":PROB{}:SET:ATT:MAN": 1,
    ":CHAN{}:COUP": "DCLimit",
    ":CHAN{}:POL": "NORMal",
    ":CHAN{}:TYPE": "SAMPle",
    ":CHAN{}:POS": 0,
}
_USED_SHARE = 0.5
"""It samples at whole fractions of its clock, so a record may fill only part of its depth."""


class RohdeSchwarzRTB2000(SingleShotScope):
    """Rohde & Schwarz RTB2000 and RTB2 scopes."""

    family = "Rohde & Schwarz RTB2000"
    identifies = r"Rohde ?& ?Schwarz,\s*RTB2"
    vertical = Vertical(1e-3, ((0.1, 1.2), (5.0, 40.0)), offset_digits=3)
    horizontal = Horizontal(12, 50.0)
    max_points = round(_USED_SHARE * _DEPTHS[-1])

    def prepare(self) -> None:
        self.link.write("*CLS")
        self.link.write(":STOP")  # a channel that comes on while it runs spoils the next transfer
        self._show_inputs(":CHAN{}:STAT", "ON", "OFF")
        self._set_inputs(_INPUT_SETTINGS)
        self.set_word(":ACQ:TYPE", "REFresh")
        self.set_number(":ACQ:NSIN:COUN", 1)
        self.set_word(":TIM:ROLL:AUT", "OFF")
        self.set_number(":TIM:POS", 0)
        self.set_word(":TRIG:A:MODE", "NORMal")
        self.set_word(":TRIG:A:TYPE", "LINE")
        self.set_word(":FORM", "UINT,16")
        self.set_word(":FORM:BORD", "LSBFirst")
        self.check_errors()

    def _set_horizontal(self, shot: Shot) -> None:
        self.set_number(":TIM:SCAL", shot.s_per_div)
        depth = next(depth for depth in _DEPTHS if _USED_SHARE * depth >= shot.points)
        self.set_number(":ACQ:POIN", depth, (1 - _USED_SHARE) * depth)
        # In normal mode the sample rate may not follow a new scale, until it has been in automatic.
        self.link.write(":TRIG:A:MODE AUTO")
        self.link.write(":TRIG:A:MODE NORM")

    def _take(self, shot: Shot) -> None:
        def is_running() -> bool:
            return self.ask_word(":ACQ:STAT?", "RUN", "STOP", "COMP", "BRE") in ("RUN", "STOP")

        self._single_shot(shot, ":STOP", ":SING", is_running)  # its STOP means "stopping"

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        data = f":CHAN{channel}:DATA"
        self.link.write(f"{data}:POIN MAX")  # the query gives a count, so it cannot be read back
        points, interval_s, code_v, origin_v = (
            self.ask_number(f"{data}:{field}?") for field in ("POIN", "XINC", "YINC", "YOR")
        )
        self._require_record(channel, points, interval_s, code_v)
        codes = self._read_codes(f"{data}?", points, "<u2")
        step_v = max(code_v, self._screens[channel].span_v / 8 * 10 / 1024)  # 10 bits, 10 divisions
        return ChannelReading(interval_s, origin_v + code_v * codes, step_v)
