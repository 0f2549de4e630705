"""Tektronix's AFG generators and TBS scopes."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from holterbench.instruments.drivers.generator import OutputLevel, ScpiGenerator
from holterbench.instruments.drivers.scope import INPUT_CHANNEL, ScopeRecord, step_up
from holterbench.instruments.drivers.single_shot_scope import (
    ChannelReading,
    Horizontal,
    Shot,
    SingleShotScope,
    Vertical,
)
from holterbench.instruments.visa.link import VisaLink
from holterbench.signals.arrays import Floats

_TOP_CODE = 16382


class TektronixAFG3000(ScpiGenerator):
    """Tektronix AFG3000 and AFG31000 generators."""

    family = "Tektronix AFG3000"
    identifies = r"Tektronix,\s*AFG3\d{3}"

    _output = ":OUTP1:STAT"
    _load = ":OUTP1:IMP"
    _function = ":SOUR1:FUNC:SHAP"
    _frequency = ":SOUR1:FREQ:FIX"
    _amplitude = ":SOUR1:VOLT:AMPL"
    max_points = 131_072
    min_frequency_hz = 1e-3

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        if upload:
            codes = np.round((table + 1) / 2 * _TOP_CODE).astype(">u2")
            self.link.write(f":DATA:DEF EMEM,{len(codes)}")
            self.link.write_block(":DATA EMEM,", codes.tobytes())
            self.check_errors()
        self.set_word(self._function, "EMEMory", "EMEM1", "EMEMORY1")
        return self._tune(frequency_hz, level)

    def check_errors(self) -> None:
        self.link.query("*ESR?")  # as in the maker's examples: this releases events to the queue
        super().check_errors()


_ERROR_BITS = 0b111100
_SCREEN_DIVISIONS = 15
_MAX_DIVISIONS = 20
"""A record may be 16 divisions wide, on a model that takes a scale of 4 as 5."""
_EVERY_STEP = (1, 2, 2.5, 4, 5)


class TektronixTBS(SingleShotScope):
    """Tektronix TBS2000 and TBS1000C scopes."""

    family = "Tektronix TBS"
    identifies = r"Tektronix,\s*TBS ?(2\d{3}|1\d{3}C)"
    vertical = Vertical(2e-3, ((0.2, 0.8), (0.5, 10.0), (5.0, 20.0)), offset_digits=3)
    horizontal = Horizontal(10, 100.0, steps=(1, 2, 4))
    """The fewest divisions that any model records, until a record shows that there are more."""
    trigger_header = "TRIG:A"
    preamble_header = "WFMO"
    _probe_settings: ClassVar = {"CH{}:PRO:GAIN": 1, "CH{}:POS": 0}
    _scale, _offset = "CH{}:SCA", "CH{}:OFFS"

    def __init__(self, link: VisaLink, identity: str) -> None:
        super().__init__(link, identity)
        self.depths = self._model_depths()
        self.max_points = self.depths[-1]
        self._trigger_level = f"{self.trigger_header}:LEV"

    def _model_depths(self) -> tuple[int, ...]:
        if self._is("TBS ?1"):
            return 2_000, 20_000
        deepest = 5_000_000 if self._is("TBS ?2...B") else 20_000_000
        return 2_000, 20_000, 200_000, 2_000_000, deepest

    def prepare(self) -> None:
        self.link.write("*CLS")
        self.set_word("HEAD", "OFF")
        self._show_inputs("SEL:CH{}", "ON", "OFF")
        self._set_inputs({**self._probe_settings, "CH{}:COUP": "DC", "CH{}:INV": "OFF"})
        self.set_word("ACQ:MOD", "SAMple")
        self.set_word(f"{self.trigger_header}:TYP", "EDGE", "EDG")
        self.set_word(f"{self.trigger_header}:EDGE:SOU", f"CH{INPUT_CHANNEL}")
        self.set_word(f"{self.trigger_header}:MOD", "NORMal")  # in AUTO, slow sweeps roll
        self.set_word("DAT:ENC", "RIBinary")
        self.set_number("DAT:WID", 1)
        self.check_errors()

    def acquire(self, duration_s: float, rate_hz: float) -> ScopeRecord:
        trace = super().acquire(duration_s, rate_hz)
        if trace.duration_s >= 0.999 * _SCREEN_DIVISIONS * self._taken_s_per_div:
            self.horizontal = replace(self.horizontal, divisions=_SCREEN_DIVISIONS)
        return trace

    def _longest_s(self, s_per_div: float) -> float:
        return s_per_div * _MAX_DIVISIONS

    def check_errors(self) -> None:
        if int(self.ask_number("*ESR?")) & _ERROR_BITS:
            raise self.link.fault(f"the instrument reports {self.link.query('ALLEV?')[:400]}")

    def _set_horizontal(self, shot: Shot) -> None:
        self.link.write("ACQ:STATE 0")
        if len(self.depths) > 1:
            self.set_number("HOR:RECO", self._depth(shot))
        # Models step by 1-2-4, 1-2-5 or 1-2.5-5, and take the nearest: go up until one is enough.
        asked_s = shot.s_per_div
        while asked_s <= 2.5 * shot.s_per_div:
            self.link.write(f"HOR:SCA {asked_s:g}")
            self._taken_s_per_div = self.ask_number("HOR:SCA?")
            if self._taken_s_per_div >= 0.999 * shot.s_per_div:
                return
            asked_s = step_up(1.1 * asked_s, _EVERY_STEP)
        self.link.confirm("HOR:SCA", shot.s_per_div, self._taken_s_per_div)

    def _take(self, shot: Shot) -> None:
        self.set_word("ACQ:STOPA", "SEQuence")
        self._single_shot(shot, None, "ACQ:STATE 1", self._force_if_ready)

    def _force_if_ready(self) -> bool:
        running, stopped = ("1", "ON", "RUN"), ("0", "OFF", "STOP")
        if self.ask_word("ACQ:STATE?", *running, *stopped) in stopped:
            return False
        if self.ask_word("TRIG:STATE?").startswith("REA"):
            self.link.write("TRIG FORC")
        return True

    def _read(self, channel: int, shot: Shot) -> ChannelReading:
        depth = self._depth(shot)
        self.set_word("DAT:SOU", f"CH{channel}")
        self.link.write("DAT:STAR 1")
        self.link.write(f"DAT:STOP {depth}")  # it does not follow the record's length
        interval_s, step_v, middle, centre_v = (
            self.ask_number(f"{self.preamble_header}:{field}?")
            for field in ("XINCR", "YMULT", "YOFF", "YZERO")
        )
        self._require_record(channel, interval_s, step_v)
        codes = self._read_codes("CURV?", depth, "i1")
        return ChannelReading(interval_s, (codes - middle) * step_v + centre_v, step_v)


class TektronixTBS1000B(TektronixTBS):
    """Tektronix TBS1000(B), TDS1000B to TDS2000C, and TPS2000 scopes."""

    family = "Tektronix TBS1000B"
    identifies = r"Tektronix,\s*(TBS ?1\d{3}(?!C)|TDS ?[12]\d{3}[BC]|TPS ?2\d{3})"
    vertical = Vertical(2e-3, ((0.2, 1.8), (5.0, 45.0)), offset_digits=3)
    horizontal = Horizontal(10, 50.0, steps=(1, 2.5, 5))
    trigger_header = "TRIG:MAI"
    preamble_header = "WFMP"
    _probe_settings: ClassVar = {"CH{}:PRO": 1}

    def _model_depths(self) -> tuple[int, ...]:
        return (2_500,)

    def _longest_s(self, s_per_div: float) -> float:
        return s_per_div * self.horizontal.divisions

    def _set_vertical(self, channel: int, v_per_div: float, centre_v: float) -> None:
        self.set_number(f"CH{channel}:SCA", v_per_div)
        self.set_number(f"CH{channel}:POS", -centre_v / v_per_div, tolerance=0.2)
