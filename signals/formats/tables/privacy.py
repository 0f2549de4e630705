"""Keeps what may identify a patient out of whatever is made from a table."""

import re
from collections.abc import Sequence

from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables.columns import sample_column, words_of
from holterbench.signals.plurals import counted
from holterbench.signals.recording import CAUTION_NOTE, CORRECTED_NOTE
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, MMHG_PER_UNIT, names_lead

_PERSONAL = re.compile(
    r"patient|pa[cz]ient|pati[eë]nt|subject|proband|participant|volunteer|geburt|birth|naissance"
    r"|nacimiento|nascita|geboorte|(first|last|sur|fore|full|given|family|user|vor|nach)[ _]?name"
    r"|(?<![a-z])(name|nom|pr[eé]nom|nombre|nome|naam|born|d\.?o\.?b|mrn|nhs|ssn|pid|id|age|sex"
    r"|gender|user|initials|record[ _]?n(o|umber)|(hospital|case)[ _]?n(o|umber))(?![a-z])"
    r"|氏名|姓名|生年月日|出生",
    re.IGNORECASE,
)
_OF_EQUIPMENT = re.compile(r"(?i)(channel|ch|lead|signal|sensor|device|model|probe)[ _]?(name|id)")
_SETTING = re.compile(
    r"(?i)(sampl\w*|(time )?(interval|period)|rate|fs|units?|[xy] ?units?|leads?|channels?|gain"
    r"|scale|range|resolution|offset|vertical|horizontal|probe|coupling|bandwidth|trigger"
    r"|(high|low|band).?pass|[hl]pf?|notch|(pre)?filters?|device|model|manufacturer|firmware"
    r"|software|record length)(?![a-z])"
)
_MEASURED = {*MILLIVOLTS_PER_UNIT, *MMHG_PER_UNIT, "pH", "bpm"}


def is_personal(heading: str) -> bool:
    """``patient`` is, but ``patient ECG (mV)`` and ``patient time`` are not."""
    if (
        sample_column(heading).unit in _MEASURED
        or names_lead(heading)
        or "time" in words_of(heading)
    ):
        return False
    return bool(_PERSONAL.search(_OF_EQUIPMENT.sub("", heading)))


def shareable(lines: Sequence[str], reading: Reading) -> tuple[str, ...]:
    """Those lines above a table that are settings of the equipment, or our own comments.

    A name can stand in a title, or under a key in any language, so only what is known is kept.
    """
    kept = []
    for line in lines:
        bare = line.lstrip("#% ")
        if bare.startswith((CAUTION_NOTE, CORRECTED_NOTE)):
            kept.append(line)
        elif _SETTING.match(bare):
            masked = _OF_EQUIPMENT.sub(lambda found: " " * len(found[0]), line)
            personal = _PERSONAL.search(masked)
            kept.append(line[: personal.start()].rstrip(",; ") if personal else line)
    if left_out := len(set(lines) - set(kept)):
        reading.assume(
            "text above the table that may name the patient is not kept "
            f"({counted(left_out, 'line')})"
        )
    return tuple(kept)
