"""What a characterisation found: each test's verdict, and the ST levels that it rests on."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution_keys
from holterbench.signals.response import FrequencyResponse
from holterbench.validation.conformance.results import Conformance, Outcome

_WORST_FIRST: tuple[Outcome, ...] = ("fail", "inconclusive", "pass", "not tested")
_IN_PART = ("programme-incomplete", "lead-not-measured")


@dataclass(frozen=True)
class Limit:
    """What a test allows, from ``least`` to ``most`` in ``unit``, and who says so.

    ``confidence`` is "published", "second-hand", "unconfirmed" for a limit that is only recalled,
    or "ours". ``source`` says the same in words.
    """

    unit: str
    source: str
    confidence: str
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        return self._words().replace(" %", "%")

    def _words(self) -> str:
        if self.least == -self.most:
            return f"within ±{self.most:g} {self.unit}"
        if math.isinf(self.least):
            return f"at most {self.most:g} {self.unit}"
        return f"{self.least:g} to {self.most:g} {self.unit}"

    def margin(self, value: float) -> float:
        """How far a value lies inside the nearer limit. It is negative outside."""
        return min(value - self.least, self.most - value)

    def verdict(self, value: float, uncertainty: float) -> Outcome:
        """A value within its uncertainty of the limit is inconclusive."""
        margin = self.margin(value)
        if margin >= uncertainty:
            return "pass"
        return "fail" if margin < -uncertainty else "inconclusive"


@dataclass(frozen=True, eq=False)
class Curve:
    """One line of a test's picture. ``y`` may hold NaN, and ``error`` is half its 95% interval."""

    label: str
    x: Floats
    y: Floats
    error: Floats | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """The readings behind a test's verdict, ready to draw.

    ``allowed`` is the band of y that passes, if there is one. If there are ``categories``, x counts
    them from 0. The curves are separate readings if ``points`` is set, and otherwise traces.
    """

    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    allowed: tuple[float, float] | None = None
    categories: tuple[str, ...] = ()
    points: bool = True
    log_x: bool = False


@dataclass(frozen=True, eq=False)
class RecorderTest:
    """One test of a recorder. Its ``finding`` says in whole sentences what was found.

    If it was not tested, the finding says what it would need. ``value`` is the worst reading, in
    the limit's unit, and was made in ``lead``. ``uncertainty`` is half its 95% interval. A test
    with several limits has a test for each in ``parts``, and shows the one that decided it.
    ST accuracy and the response have no ``picture``: their cases and their clauses draw them.
    """

    name: str
    title: str
    verdict: Outcome
    finding: str
    limit: Limit | None = None
    value: float = math.nan
    uncertainty: float = math.nan
    lead: str = ""
    picture: Picture | None = None
    parts: tuple["RecorderTest", ...] = ()

    def __repr__(self) -> str:
        return f"<RecorderTest {self.name}: {self.verdict}>"

    def summary(self) -> dict[str, Any]:
        """The test without its picture, as plain values for JSON."""
        own = ("title", "verdict", "finding", "value", "uncertainty", "lead")
        return {key: getattr(self, key) for key in own} | {
            "limit": self.limit and {"text": str(self.limit), **asdict(self.limit)},
            "parts": {part.name: part.summary() for part in self.parts},
        }


@dataclass(frozen=True, eq=False)
class StCase:
    """One ECG with a known ST level, in one lead. Levels are at J+60 ms, from the PQ segment.

    ``corrected_uv`` is NaN if there is no model to correct by. ``uncertainty_uv`` is half the 95%
    interval that noise leaves on each level. The average beats are in mV, at ``time_s`` from J.
    """

    name: str
    lead: str
    true_uv: float
    recorded_uv: float
    corrected_uv: float = math.nan
    uncertainty_uv: float = 0.0
    morphology: str = ""
    heart_rate_bpm: float = math.nan
    slope_uv_per_s: float = 0.0
    time_s: Floats | None = None
    true_mv: Floats | None = None
    recorded_mv: Floats | None = None
    corrected_mv: Floats | None = None

    def __repr__(self) -> str:
        return f"<StCase {self.name} in {self.lead}: {self.recorded_uv:+.0f} µV as recorded>"

    def summary(self) -> dict[str, Any]:
        """The case without its beats, as plain values for JSON."""
        return {k: v for k, v in vars(self).items() if k != "time_s" and not k.endswith("_mv")}


@dataclass(frozen=True, eq=False)
class Characterisation:
    """Every test of one recorder, by name and in the order of a report.

    ``responses`` has one for each lead. ``fit`` is None for a recorder that is not ``linear``,
    since no model describes it. ``notes`` say how the figures were obtained and what they leave
    out, and cast no doubt.
    """

    name: str
    tests: Mapping[str, RecorderTest]
    st_cases: tuple[StCase, ...] = ()
    responses: tuple[FrequencyResponse, ...] = ()
    fit: Fit | None = None
    conformance: Conformance | None = None
    linear: bool = True
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<Characterisation of {self.name}: {self.verdict}>"

    @property
    def model(self) -> Chain | None:
        """The fitted model, which the ECGs took no part in."""
        return self.fit.model if self.fit else None

    @property
    def verdict(self) -> Outcome:
        """The worst verdict of the tests that were made. A lead or a part left out bars a pass."""
        verdict = worst_verdict(test.verdict for test in self.tests.values())
        in_part = any(each.code in _IN_PART for each in self.cautions)
        return "inconclusive" if verdict == "pass" and in_part else verdict

    @property
    def st_error_uv(self) -> dict[str, float]:
        """The size of the worst ST error, as ``recorded`` and as ``corrected``; NaN if unknown."""
        errors = {
            "recorded": [case.recorded_uv - case.true_uv for case in self.st_cases],
            "corrected": [case.corrected_uv - case.true_uv for case in self.st_cases],
        }
        return {k: float(np.fmax.reduce(np.abs([math.nan, *v]))) for k, v in errors.items()}

    def summary(self) -> dict[str, Any]:
        """The verdicts and readings, as plain values for JSON."""
        return {
            "name": self.name,
            "verdict": self.verdict,
            "tests": {name: test.summary() for name, test in self.tests.items()},
            "st_error_uv": self.st_error_uv,
            "st_cases": [case.summary() for case in self.st_cases],
            "linear": self.linear,
            "notes": list(self.notes),
            **caution_keys(self.cautions),
        }


def worst_verdict(verdicts: Iterable[Outcome]) -> Outcome:
    """The worst of the tests that were made, or "not tested" if none was."""
    return min(verdicts, key=_WORST_FIRST.index, default="not tested")
