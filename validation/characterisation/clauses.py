"""The tests of a characterisation, their limits, and how the leads' readings decide each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.validation.characterisation.results import (
    Curve,
    Limit,
    Picture,
    RecorderTest,
    worst_verdict,
)
from holterbench.validation.conformance.results import Outcome

_STANDARD = "IEC 60601-2-47"
_QUOTED = "as a public test station and a recorder's manual quote it"
_RECALLED = "This limit is only recalled, and was not checked against the standard's text"

TITLES = {
    "st_accuracy": "ST accuracy",
    "response": "Frequency response",
    "gain": "Gain accuracy",
    "timing": "Timing accuracy",
    "noise": "Noise",
    "skew": "Skew between leads",
    "dynamic_range": "Dynamic range",
}
LIMITS = {
    "st_accuracy": Limit(
        "µV",
        "This limit is ours. It is half of the 100 µV that makes an ST episode, and a first-order"
        " 0.05 Hz high-pass filter passes it",
        "ours",
        -50,
        50,
    ),
    "gain": Limit("%", f"{_STANDARD}, 201.12.4.4.104, {_QUOTED}", "second-hand", -10, 10),
    "timing": Limit("s a day", f"{_STANDARD}, 201.12.4.4.110. {_RECALLED}", "unconfirmed", -30, 30),
    "noise": Limit("µV", f"{_STANDARD}, 201.12.4.4.106. {_RECALLED}", "unconfirmed", most=50),
    "skew": Limit("ms", f"{_STANDARD}, 201.12.4.4.112. {_RECALLED}", "unconfirmed", most=20),
    "dynamic_range": Limit("%", f"{_STANDARD}, 201.12.4.4.101, {_QUOTED}", "second-hand", -10, 10),
}
_NEEDS = {
    "offset": ("Electrode offset", "a floating source of ±300 mV in series with the signal"),
    "input_impedance": (
        "Input impedance",
        "two recordings of a 10 Hz sine, with and without 620 kΩ in parallel with 4.7 nF in a lead",
    ),
    "common_mode": (
        "Common-mode rejection",
        "a shielded fixture that drives all the leads with several volts at mains frequency",
    ),
    "crosstalk": (
        "Crosstalk",
        "a recording for each channel, with that channel driven and the others terminated",
    ),
    "stability": ("Gain stability", "a recording of a 5 Hz sine that lasts 24 hours"),
    "pacemaker_pulses": (
        "Pacemaker pulses",
        "pulses of up to 200 mV and as short as 0.1 ms, which are beyond this attenuator",
    ),
}

_AGAINST_LIMIT = {
    "pass": "",
    "fail": " That is beyond the limit.",
    "inconclusive": " That is too near the limit to tell whether it is met.",
}


def not_tested(name: str, finding: str) -> RecorderTest:
    return RecorderTest(name, TITLES[name], "not tested", finding, LIMITS.get(name))


def all_tests(made: Iterable[RecorderTest], otherwise: str = "") -> dict[str, RecorderTest]:
    """Every test in a report's order. One that was not ``made`` has the finding ``otherwise``."""
    tests = {name: not_tested(name, otherwise) for name in TITLES} | {t.name: t for t in made}
    return tests | {
        name: RecorderTest(name, title, "not tested", f"It needs {need}.")
        for name, (title, need) in _NEEDS.items()
    }


@dataclass(frozen=True)
class Reading:
    """A value in one lead, and half its 95% interval."""

    lead: str
    value: float
    uncertainty: float


def worst_reading(readings: Sequence[Reading], limit: Limit) -> tuple[int, Outcome]:
    """Which reading has the worst verdict and then the least margin, and that verdict."""
    verdicts = [limit.verdict(each.value, each.uncertainty) for each in readings]
    verdict = worst_verdict(verdicts)
    among = (n for n, each in enumerate(verdicts) if each == verdict)
    return min(among, key=lambda n: limit.margin(readings[n].value)), verdict


def judged(
    name: str,
    readings: Sequence[Reading],
    found: Callable[[Reading], str],
    remark: str = "",
    picture: Picture | None = None,
) -> RecorderTest:
    """The test ``name``, decided by its worst reading, which ``found`` puts into a clause.

    The picture has a point for each lead, unless another is given.
    """
    limit = LIMITS[name]
    index, verdict = worst_reading(readings, limit)
    worst = readings[index]
    clause = found(worst)
    if len({each.lead for each in readings}) > 1:
        clause = f"in {worst.lead}, the worst lead, {clause}"
    finding = f"{clause[0].upper()}{clause[1:]}.{_AGAINST_LIMIT[verdict]} {remark}".strip()
    if picture is None:
        values, errors = np.array([(each.value, each.uncertainty) for each in readings]).T
        curve = Curve(TITLES[name], np.arange(len(readings), dtype=np.float64), values, errors)
        leads = tuple(each.lead for each in readings)
        allowed = (limit.least if np.isfinite(limit.least) else 0.0, limit.most)
        picture = Picture("Lead", f"{TITLES[name]} ({limit.unit})", (curve,), allowed, leads)
    return RecorderTest(
        name,
        TITLES[name],
        verdict,
        finding,
        limit,
        worst.value,
        worst.uncertainty,
        worst.lead,
        picture,
    )


def with_remark(test: RecorderTest, remark: str, verdict: Outcome | None = None) -> RecorderTest:
    """The test with another sentence in its finding, and with any ``verdict`` that follows."""
    return replace(test, verdict=verdict or test.verdict, finding=f"{test.finding} {remark}")


def level_text(level_uv: float) -> str:
    return f"{level_uv:+.0f} µV".replace("-", "−") if round(level_uv) else "0 µV"
