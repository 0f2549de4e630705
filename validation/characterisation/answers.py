"""The three questions that a reader brings to a report, answered in plain words."""

import math
from collections.abc import Sequence

from holterbench.signals.cautions import Caution
from holterbench.signals.plurals import counted, joined
from holterbench.validation.characterisation.clauses import TITLES
from holterbench.validation.characterisation.results import Characterisation, StCase
from holterbench.validation.conformance.results import Outcome

_MENDED_BY_A_MODEL = ("st_accuracy", "response", "gain")


def answers(found: Characterisation, cautions: Sequence[Caution]) -> dict[str, str]:
    return {
        "Can this recorder be trusted for ST?": _trust(found, cautions),
        "By how much is it out?": _error(found),
        "Does correction mend it?": _correction(found),
    }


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
        f"At worst, a true ST level of {_level(worst.true_uv)} reads as "
        f"{_level(worst.recorded_uv)}{lead}.{_gain_error(found)}"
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


def _level(microvolts: float) -> str:
    return f"{microvolts:+.0f} µV".replace("-", "−") if round(microvolts) else "0 µV"
