"""What a diary's words mean."""

import re
from typing import Literal

Kind = Literal[
    "start",
    "end",
    "meal",
    "meal_end",
    "pain",
    "supine",
    "upright",
    "waking",
    "exercise",
    "exercise_end",
    "note",
]

KEYWORDS = ("start", "meal", "pain", "supine", "upright", "exercise", "breakfast", "dinner")
"""A note that nearly spells one of these is probably a slip."""

_MEAL = r"meals?|breakfast|brunch|lunch|dinner|supper|tea|teatime|snack|eat|eating|ate|food"
_EXERCISE = r"exercis\w+|walk|walk(?:ed|ing)|run|running|jog\w*|cycl(?:e|ed|ing)|gym|stairs|swim\w*"
_PAIN = r"pains?|painful|angina|heart ?burn|symptoms?|discomfort|tightness|chest ache|burning"
_UPRIGHT = (
    r"upright|(?:get|gets|getting|got|stood|stand|sat|sit|sitting) up|out of bed|standing"
    r"|^up$|^up (?:and|with|for|to|again)|arose|rise|rose"
)
_SUPINE = (
    r"supine|recumbent|bed|bedtime|(?:lie|lay|laid|lied) down|lying|sleep|sleeping|asleep|nap"
    r"|retired?"
)
_WAKING = r"wake|waking|woke|awake|awoke"
_OVER = r"end|ends|ended|finish|finished|stop|stops|stopped|done|over(?! \w)"
_RELIEVED = rf"{_OVER}|gone|free|eased|easing|went away|subsided|relieved|resolved|relief|killers?"
_DEVICE = r"(?:the )?(?:recording|recorder|record|study|test|tape|monitor|monitoring|probe)"
_BOUNDS: dict[Kind, str] = {
    "start": rf"(?:start|started|starts|begin|began|begins)(?: time|(?: of)? {_DEVICE})?"
    rf"|{_DEVICE} (?:start|started|starts|begins|began|on|in)",
    "end": rf"(?:{_OVER})(?: time|(?: of)? {_DEVICE})?|{_DEVICE} (?:{_OVER}|off|out|removed)",
}
_CLAUSE_BREAK = re.compile(r"[,;.+&/()]| - |\b(?:and|but|then)\b|(?=\bwith\b)")
# Words that are mentioned without happening now: "no pain", "pain after dinner", "cup of tea".
_NOT_NOW = re.compile(
    r"\b(?:no|not|never|without|denies|nil|skipped|missed|\w+n't|cannot|didnt|couldnt|free of)\b.*"
    r"|\b(?:after|before|since|until|cup of|mug of|drank|drink of|ready for|made|making|cooking)"
    r"(?: (?:the|my|a|some|going to|getting))? \w+"
)


def kinds_of(text: str) -> tuple[Kind, ...]:
    """Everything that a line says has happened; "note" if nothing that the analysis uses."""
    plain = text.lower().replace("’", "'").replace("_", " ")
    kinds: list[Kind] = []
    for clause in _CLAUSE_BREAK.split(plain):
        words = " ".join(re.findall(r"[\w']+", clause))
        kinds += _clause_kinds(_NOT_NOW.sub("", words).strip())
    if kinds[1:] and "end" in kinds[1:]:  # "lunch (end)" closes the meal, not the study
        closing: dict[Kind, Kind] = {"meal": "meal_end", "exercise": "exercise_end"}
        if kinds[0] in closing:
            return (closing[kinds[0]],)
        if kinds[0] == "pain":
            return ("note",)
        if kinds[0] == "supine":
            return ("upright",)
    if kinds[1:] and kinds[0] in ("meal", "exercise", "pain", "supine"):
        kinds = [kind for kind in kinds if kind != "start"]
    if "pain" in kinds:  # one who wakes with pain has not thereby got up
        kinds = [kind for kind in kinds if kind != "waking"]
    return tuple(dict.fromkeys(kinds)) or ("note",)


def _clause_kinds(words: str) -> list[Kind]:
    def says(pattern: str) -> bool:
        return bool(re.search(rf"\b(?:{pattern})\b", words))

    kinds = [kind for kind, pattern in _BOUNDS.items() if re.fullmatch(pattern, words)]
    if kinds:
        return kinds
    if says(_UPRIGHT) or (says(_SUPINE) and says(_OVER) and not says(_PAIN)):
        kinds.append("upright")
    elif says(_WAKING) and not says("lying"):
        kinds.append("waking")
    elif says(_SUPINE):
        kinds.append("supine")
    if says(_MEAL):
        kinds.append("meal_end" if says(_OVER) else "meal")
    if says(_EXERCISE):
        kinds.append("exercise_end" if says(_OVER) else "exercise")
    if says(_PAIN) and not says(_RELIEVED):
        kinds.append("pain")
    return kinds
