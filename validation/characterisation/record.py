"""A recorder's report: its answers to three questions, and the record of how it was made."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal

from holterbench.chain.chain import Chain
from holterbench.signals.cautions import Caution, caution_keys
from holterbench.signals.plurals import counted, joined
from holterbench.validation.characterisation.clauses import TITLES, level_text
from holterbench.validation.characterisation.results import Characterisation, RecorderTest, StCase
from holterbench.validation.conformance.results import Outcome
from holterbench.validation.input_files import InputFile

Route = Literal["export", "bench", "simulator", "simulation"]

_MENDED_BY_A_MODEL = ("st_accuracy", "response", "gain")


def _now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


@dataclass(frozen=True, eq=False)
class RecorderReport:
    """The ``findings`` on one recorder, and the record of how they were made.

    The ``route`` is an "export" of a programme, which may be a tape's replay; a live "bench"; a
    patient "simulator"; or a "simulation", in which no physical recorder took part.
    """

    findings: Characterisation
    route: Route
    inputs: tuple[InputFile, ...] = ()
    instruments: tuple[str, ...] = ()
    device: str = ""
    operator: str = ""
    date: datetime = field(default_factory=_now)
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<RecorderReport of {self.device or self.findings.name}: {self.outcome}>"

    @property
    def answers(self) -> dict[str, str]:
        """By question: can it be trusted for ST, by how much is it out, does correction mend it?"""
        return {
            "Can this recorder be trusted for ST?": _trust(self.findings, self.cautions),
            "By how much is it out?": _error(self.findings),
            "Does correction mend it?": _correction(self.findings),
        }

    @property
    def verdict(self) -> str:
        """The three questions with their answers."""
        return " ".join(f"{question} {answer}" for question, answer in self.answers.items())

    @property
    def outcome(self) -> Outcome:
        """The worst of the tests that were made: "fail", "inconclusive" or "pass"."""
        return self.findings.verdict

    @property
    def tests(self) -> dict[str, RecorderTest]:
        """Every test by name, with those that were not made."""
        return dict(self.findings.tests)

    @property
    def st_error_uv(self) -> dict[str, float]:
        """The size of the worst ST error, as ``recorded`` and as ``corrected``; NaN if unknown."""
        return self.findings.st_error_uv

    @property
    def model(self) -> Chain | None:
        """The model to correct by. A recorder that is not linear has none."""
        return self.findings.model

    def summary(self) -> dict[str, Any]:
        """The whole report but its pictures, as plain values for JSON."""
        first = {"verdict": self.verdict, "outcome": self.outcome}
        record = {
            "device": self.device or None,
            "operator": self.operator or None,
            "date": self.date.isoformat(),
            "route": self.route,
            "instruments": list(self.instruments),
            "software": f"holterbench {version('holterbench')}",
            "inputs": [asdict(each) for each in self.inputs],
        }
        # These two keys come first, and the report's verdict replaces that of its findings.
        return first | record | self.findings.summary() | first | caution_keys(self.cautions)


def worst_case(found: Characterisation) -> StCase | None:
    measured = [case for case in found.st_cases if not math.isnan(case.recorded_uv)]
    return max(measured, key=lambda case: abs(case.recorded_uv - case.true_uv), default=None)


def titles_with(verdict: Outcome, found: Characterisation, but: Sequence[str] = ()) -> list[str]:
    """The tests that have this verdict, named as they are within a sentence."""
    titles = [t.title for t in found.tests.values() if t.verdict == verdict and t.name not in but]
    return [title if title[1].isupper() else title[0].lower() + title[1:] for title in titles]


def corrected_verdict(found: Characterisation) -> Outcome:
    parts = found.tests["st_accuracy"].parts
    return next((part.verdict for part in parts if part.name == "corrected"), "not tested")


def _trust(found: Characterisation, cautions: Sequence[Caution]) -> str:
    st = found.tests["st_accuracy"].verdict
    failed = joined(titles_with("fail", found))
    if st == "fail":
        return f"No, not as it records. It fails in {failed}."
    if st == "not tested":
        if failed:
            return f"No. ST itself was not measured, but the recorder fails in {failed}."
        return "These recordings cannot tell, because they hold no ECG with a known ST level."
    if failed:
        level = "within" if _is_within_limit(found) else "close to"
        return f"No. Its ST error is {level} the limit, but it fails in {failed}."
    if st == "inconclusive":
        if _is_within_limit(found):
            return "This test cannot tell, because too few known ST levels were measured."
        return "This test cannot tell, because the ST error is too close to the limit."
    if not found.linear:
        return "This test cannot tell. These ECGs pass, but the recorder is not linear."
    doubts = [f"the result is undecided for {each}" for each in titles_with("inconclusive", found)]
    doubts += [f"{counted(len(cautions), 'caution')} should be read first"] if cautions else []
    if doubts:
        return f"Yes, its ST levels are within the limit, but {joined(doubts)}."
    is_whole = all(found.tests[name].verdict == "pass" for name in TITLES if name != "skew")
    reach = "" if is_whole else ", as far as it was tested"
    return f"Yes{reach}. It passes in {joined(titles_with('pass', found))}."


def _is_within_limit(found: Characterisation) -> bool:
    test = found.tests["st_accuracy"]
    return bool(test.limit and test.limit.verdict(test.value, test.uncertainty) == "pass")


def _error(found: Characterisation) -> str:
    worst, limit = worst_case(found), found.tests["st_accuracy"].limit
    if worst is None or limit is None:
        return f"That was not measured. {found.tests['st_accuracy'].finding}"
    lead = f" in {worst.lead}" if len({case.lead for case in found.st_cases}) > 1 else ""
    return (
        f"By up to {found.st_error_uv['recorded']:.0f} µV, where our limit is {limit.most:g} µV. "
        f"At worst, a true ST level of {level_text(worst.true_uv)} reads as "
        f"{level_text(worst.recorded_uv)}{lead}.{_gain_error(found)}"
    )


def _gain_error(found: Characterisation) -> str:
    """ST is read with the gain divided out, so a wrong gain comes on top of its error."""
    gain = found.tests["gain"]
    if gain.verdict != "fail":
        return ""
    way = "large" if gain.value > 0 else "small"
    return f" On top of that, its gain makes every level {abs(gain.value):.0f}% too {way}."


def _correction(found: Characterisation) -> str:
    if not found.linear:
        return "No. The recorder is not linear, so no filter can undo what it does to ST."
    if found.model is None:
        return "That was not tested, because no model could be fitted."
    if found.model.poor:
        return "No. The model fits the recorder poorly, so do not correct an ECG with it."
    verdict = corrected_verdict(found)
    if verdict == "not tested":
        return "That was not tested. A model was fitted, but no known ST level has checked it."
    left = f"{found.st_error_uv['corrected']:.0f} µV"
    rest = titles_with("fail", found, but=_MENDED_BY_A_MODEL)
    if _is_within_limit(found):
        answer = f"These ST levels do not need it. With it, the largest error is {left}."
    elif verdict == "pass":
        answer = (
            f"{'Only in part' if rest else 'Yes'}. The largest ST error falls to {left}, in ECGs "
            "whose ST the fit never saw."
        )
    elif verdict == "fail":
        answer = f"No. An error of {left} remains after correction."
    else:
        answer = f"This test cannot tell. It leaves {left}, which is too close to the limit."
    if found.tests["gain"].verdict == "fail":
        answer += " The gain is undone only if you ask for that."
    return f"{answer} The recorder still fails in {joined(rest)}." if rest else answer
