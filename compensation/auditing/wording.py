"""An audit in words: what was found, what that means, and what to do."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.compensation.auditing.profile import (
    KEEPS_WANDER_UP_TO_HZ,
    MIN_EVENTS,
    Evidence,
    zero_phase_deviance,
)
from holterbench.signals.plurals import counted, joined

if TYPE_CHECKING:
    from holterbench.compensation.auditing.result import Audit, RemainingCorner

_FITTED = re.compile(r"Fitted to [\d,]+ (ventricular )?ectopic beats")


def fitted_description(records: Sequence[Evidence]) -> str:
    each = joined(f"{record.events} in {record.name}" for record in records)
    return f"Fitted to {ectopic_beats(sum(record.events for record in records))}: {each}."


def was_fitted_to(model: Chain | None, records: Sequence[Evidence]) -> bool:
    """A recording is known by its name or, if it has been renamed, by its count of events."""
    if model is None or not _FITTED.match(model.description):
        return False
    sources = (origin.source for _, stage in model.stages() for origin in stage.provenance.values())
    told = " ".join([model.description, *sources])
    known = (rf"(?<!\w)({re.escape(r.name)}(?!\w)|{r.events} in )" for r in records if r.events)
    return any(re.search(pattern, told) for pattern in known)


def wander_stands(corner: "RemainingCorner") -> bool:
    """Whether the ectopic beats allow a corner that would keep the wander."""
    return not corner.low_hz + corner.claimed_hz > KEEPS_WANDER_UP_TO_HZ


def corner_text(corner: "RemainingCorner") -> str:
    """The recording's own corner, which no claim changes."""
    best, low, high = (
        np.array([corner.corner_hz, corner.low_hz, corner.high_hz]) + corner.claimed_hz
    )
    return f"{best:z.2f} Hz (95% interval {low:z.2f} to {high:z.2f})"


def lack_of_beats(records: Sequence[Evidence]) -> str:
    """A clause that says why the ectopic beats give no corner."""
    has = "this recording has" if len(records) == 1 else "these recordings have"
    if all(record.is_wide for record in records):
        return f"{has} paced or very wide beats, and the baseline between those cannot be trusted"
    events = sum(record.events for record in records)
    return f"{has} {ectopic_beats(events, 'usable ')}, and {MIN_EVENTS} are needed"


def finding(audit: "Audit") -> Iterator[str]:
    model, shown, records, trials = audit.model, audit.remaining, audit._records, audit._trials
    passed = any(each.verdict == "consistent" for each in (*audit.recordings, *audit.leads))
    if audit.outliers and (passed or shown.verdict != "inconsistent"):
        shown = audit.outliers[0]
    has_corner, is_kept = np.isfinite(shown.corner_hz), audit.slow_content == "kept"
    yield _headline(audit, has_corner)
    if has_corner:
        claim = f", and the model has {shown.claimed_hz:z.2f} Hz" if model else ""
        yield (
            f"The {ectopic_beats(shown.events)} in {shown.source} show an equivalent high-pass "
            f"corner of {corner_text(shown)}{claim}."
        )
    for record in records:
        if (copies := max((lead.copies for lead in record.leads), default=1)) > 1:
            yield f"{record.name} is a loop, so its {copies} or so repeats count as one."
    if is_kept and wander_stands(shown):
        yield (
            "Slow baseline wander was kept, which rules out a high-pass above about "
            f"{KEEPS_WANDER_UP_TO_HZ:g} Hz."
        )
    elif is_kept:
        yield "Slow wander was kept all the same, so it may have been added after the filter."
    elif audit.slow_content == "removed" and model is None:
        yield (
            "Slow baseline wander was removed, so the ECG has been through a filter. That does not "
            "show the filter's corner or its phase."
        )
    if audit.verdict == "inconsistent":
        is_zero_phase = audit.wrong_shape and bool(trials) and zero_phase_deviance(trials) == 0
        yield _effect(shown, model, is_zero_phase and not is_kept)
    elif was_fitted_to(model, records):
        yield "The model was fitted to these beats, so check it on other patients' recordings."
    elif audit.verdict == "consistent" and model and has_corner:
        yield "The model of another recorder with a corner in that interval could pass too."


def _headline(audit: "Audit", has_corner: bool) -> str:
    name = audit.model and f"model {audit.model.name}"
    if audit.verdict == "inconsistent":
        return f"The ECG contradicts {name}." if name else "The ECG is distorted."
    if audit.verdict == "consistent":
        return f"The ECG {f'is consistent with {name}' if name else 'shows no sign of distortion'}."
    if has_corner:
        question = f"{name} is right" if name else "the recorder has distorted it"
        return f"The ECG cannot tell whether {question}."
    subject = "The model" if name else "The recorder's phase"
    return f"{subject} was not checked: {lack_of_beats(audit._records)}."


def _effect(corner: "RemainingCorner", model: Chain | None, is_zero_phase: bool) -> str:
    advice = (
        "Check that the model is of this recorder." if model else "Give a model of the recorder."
    )
    if is_zero_phase:
        effect = "The baseline is that of a zero-phase filter, which has no phase lead."
    elif corner.verdict != "inconsistent":
        effect = "The baseline has another shape, so the recorder has another kind of filter."
    elif model is None:
        effect = "Such a filter displaces ST levels."
    elif corner.high_hz < 0:
        effect = "The model claims more distortion than is there, so correcting adds false ST."
    else:
        effect = "The ECG holds more distortion than the model removes."
    return f"{effect} {advice}"


def ectopic_beats(count: int, kind: str = "") -> str:
    return counted(count, f"{kind}ventricular ectopic beat")
