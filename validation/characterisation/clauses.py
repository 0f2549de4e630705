"""The tests of a characterisation, with their limits, and those that no programme can make."""

from collections.abc import Iterable

from holterbench.validation.characterisation.results import Limit, RecorderTest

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


def not_tested(name: str, finding: str) -> RecorderTest:
    return RecorderTest(name, TITLES[name], "not tested", finding, LIMITS.get(name))


def all_tests(made: Iterable[RecorderTest], otherwise: str = "") -> dict[str, RecorderTest]:
    """Every test in a report's order. One that was not ``made`` has the finding ``otherwise``."""
    tests = {name: not_tested(name, otherwise) for name in TITLES} | {t.name: t for t in made}
    return tests | {
        name: RecorderTest(name, title, "not tested", f"It needs {need}.")
        for name, (title, need) in _NEEDS.items()
    }
