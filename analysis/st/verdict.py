"""The findings of an ST analysis as one sentence, which every output shows as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.inputs import usual_spelling
from holterbench.analysis.st.shifts import StShift, anchor, levels_between_uv
from holterbench.analysis.st.uncertainty import AssessedEpisode
from holterbench.signals.plurals import joined

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis

_MOST_NAMED = 4  # more leads than this are counted
_MOSTLY, _HARDLY = 0.8, 0.5  # shares of the recording that could be measured
_THROUGHOUT = 0.95
_GRADUAL_S = 120.0


@dataclass(frozen=True)
class HighPassShare:
    """How much of each finding a high-pass at ``corner_hz`` in the recorder would account for.

    ``level_uv`` has a signed value for each lead's resting level, and ``episode_uv`` and
    ``shift_uv`` may have one for each episode's peak and each shift. NaN is unknown.
    """

    corner_hz: float
    level_uv: Sequence[float]
    episode_uv: Sequence[float] = ()
    shift_uv: Sequence[float] = ()


def st_verdict(analysis: "StAnalysis") -> str:
    """The largest episodes, shifts and displaced leads in figures, and then what limits them."""
    if not any(analysis.measurable_fraction):
        clauses = ["ST could not be measured"]
    else:
        changes = [*_episodes(analysis), *_shifts(analysis)]
        clauses = [*changes, *_displaced(analysis, "elevated"), *_displaced(analysis, "depressed")]
        if undecided := _undecided(analysis):
            clauses.append(f"{'the' if clauses else 'The'} analysis {undecided}")
        if analysis.too_short:
            clauses = clauses or ["No lead's ST is displaced"]
            clauses.append("the recording is too short to show an episode")
        elif not clauses:
            clauses = ["No ST episode or shift was found, and no lead is displaced"]
        elif not changes:
            clauses.append("no episode or shift was found")
        clauses += _limits(analysis)
    if analysis.cautions:
        clauses.append(read_first(analysis.cautions))
    return "; ".join(clauses) + "."


def read_first(cautions: Sequence[str]) -> str:
    """The clause that ends a verdict with cautions."""
    return f"read the {f'{len(cautions)} cautions' if cautions[1:] else 'caution'} before you act"


def resting_state(analysis: "StAnalysis", lead: int) -> str:
    """ "elevated", "depressed", "not displaced" or "cannot tell"; empty if it was not measured.

    A level is displaced if it reaches the threshold and its interval stays beyond half of that.
    It is not if the whole interval stays under the threshold.
    """
    rest_uv, margin_uv = analysis.resting_uv[lead], analysis.resting_margin_uv[lead]
    size_uv, threshold_uv = abs(rest_uv), analysis.rule.threshold_uv
    if size_uv >= threshold_uv and size_uv - margin_uv > threshold_uv / 2:
        return _word(rest_uv)
    if np.isnan(rest_uv):
        return ""
    return "not displaced" if size_uv + margin_uv < threshold_uv else "cannot tell"


def duration_text(seconds: float) -> str:
    """Such as "45 s", "2 min 46 s", "31 min" and "3 h 20 min"."""
    if seconds < 600:
        parts = zip(divmod(round(seconds), 60), ("min", "s"), strict=True)
    else:
        parts = zip(divmod(round(seconds / 60), 60), ("h", "min"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def lead_name(analysis: "StAnalysis", lead: int) -> str:
    """On one line, in its usual spelling, and with its number where the name alone would not do."""
    own = analysis.lead_names[lead]
    name = usual_spelling(own)
    if not name:
        return f"Lead {lead}"
    return f"{name} (lead {lead})" if analysis.lead_names.count(own) > 1 else name


def signed(uv: float) -> str:
    return f"{uv:+z.0f}".replace("-", "−")


def _episodes(analysis: "StAnalysis") -> Iterator[str]:
    """The largest of each sign, so that no elevation hides behind a depression."""
    ranked = sorted(analysis.episodes, key=lambda episode: -abs(episode.peak_uv))
    for sign in dict.fromkeys(episode.sign for episode in ranked):
        own = [episode for episode in ranked if episode.sign == sign]
        largest, asides = own[0], []
        if own[1:]:
            leads = sorted({episode.lead for episode in own})
            where = f", in {_leads(analysis, leads)}" if leads[1:] else ""
            asides.append(f"the largest of {len(own):,} such episodes{where}")
        if largest.doubtful:
            low_uv, high_uv = sorted(map(abs, (largest.peak_low_uv, largest.peak_high_uv)))
            low_uv *= 1 if largest.peak_low_uv * largest.peak_high_uv > 0 else 0
            asides.append(
                f"cannot tell whether this is an episode, as it could be {low_uv:.0f} to "
                f"{high_uv:.0f} µV"
            )
        elif doubts := sum(episode.doubtful for episode in own):
            asides.append(f"cannot tell for {doubts:,} of them")
        share = analysis.high_pass
        if share and len(share.episode_uv):
            share_uv = share.episode_uv[analysis.episodes.index(largest)]
            asides += _by_high_pass(analysis, largest.peak_uv, share_uv, "that")
        yield _episode(analysis, largest) + _in_brackets(asides)


def _episode(analysis: "StAnalysis", episode: AssessedEpisode) -> str:
    least = "at least " if episode.cut_start or episode.cut_end else ""
    text = (
        f"{lead_name(analysis, episode.lead)} is {_word(episode.peak_uv)} by "
        f"{abs(episode.peak_uv):.0f} µV for {least}{duration_text(episode.duration_s)}"
    )
    if analysis.rule.reference_s:
        return text
    if episode.duration_s > analysis.duration_s / 2:
        return f"{text}, or else {_word(-episode.peak_uv)} before and after"
    if episode.cut_start and episode.start_s <= analysis.rule.duration_s:
        return f"{text} at the start, or else {_word(-episode.peak_uv)} from then on"
    if episode.cut_end and episode.end_s >= analysis.duration_s - analysis.rule.duration_s:
        return f"{text} at the end, or else {_word(-episode.peak_uv)} until then"
    return text


def _shifts(analysis: "StAnalysis") -> Iterator[str]:
    """The largest, with its way back if it has one, and both readings: the likelier first."""
    if not (shifts := analysis.shifts):
        return
    largest = max(shifts, key=lambda shift: abs(shift.size_uv))
    own = [shift for shift in shifts if shift.lead == largest.lead]
    place = own.index(largest)
    pairs = (n for n in (place - 1, place) if 0 <= n < len(own) - 1 and _undoes(*own[n : n + 2]))
    first = next(pairs, None)
    told = [largest] if first is None else own[first : first + 2]
    shift, place = told[0], own.index(told[0])
    text = f"{lead_name(analysis, shift.lead)} {'rises' if shift.size_uv > 0 else 'falls'} by "
    text += f"{abs(shift.size_uv):.0f} µV "
    if shift.end_s - shift.start_s > _GRADUAL_S:
        text += f"over {duration_text(shift.end_s - shift.start_s)}"
    else:
        text += f"after {duration_text(shift.time_s)}"
    readings = [
        f"is {_word(shift.size_uv)} from then on",
        f"was {_word(-shift.size_uv)} until then",
    ]
    if told[1:]:
        text += f" and returns {duration_text(told[1].time_s - shift.time_s)} later"
        readings = [f"is {_word(shift.size_uv)} in between"]
        readings.append(f"is {_word(-shift.size_uv)} before and after")
    levels_uv = levels_between_uv(analysis.trends[shift.lead], own)[place : place + 2]
    if anchor(levels_uv, analysis.rule.threshold_uv):
        readings.reverse()
    text += f", {'with a' if shift.qrs_changed else 'with no'} change of the QRS"
    if analysis.high_pass and len(shares_uv := analysis.high_pass.shift_uv):
        share_uv = shares_uv[shifts.index(shift)]
        text += _in_brackets(_by_high_pass(analysis, shift.size_uv, share_uv, "that"))
    text += f", so it {readings[0]}, or else {readings[1].removeprefix('is ')}"
    if len(shifts) > len(told):
        leads = _leads(analysis, sorted({each.lead for each in shifts}))
        changed = sum(each.qrs_changed for each in shifts)
        some = {0: "none", len(shifts): "all"}.get(changed, changed)
        text += f" (there are {len(shifts):,} shifts in {leads}, {some} with a change of the QRS)"
    yield text


def _undoes(shift: StShift, later: StShift) -> bool:
    return 2 / 3 < -later.size_uv / shift.size_uv < 3 / 2


def _displaced(analysis: "StAnalysis", word: str) -> Iterator[str]:
    rest_uv = analysis.resting_uv
    leads = [n for n in range(len(rest_uv)) if resting_state(analysis, n) == word]
    always = {n: _throughout(analysis, n) for n in leads}
    # Which level is rest is just what a shift leaves open.
    leads = [n for n in leads if always[n] or all(shift.lead != n for shift in analysis.shifts)]
    if not leads:
        return
    when = "throughout" if all(always[n] for n in leads) else "at rest"
    sizes = f"by {joined([f'{abs(rest_uv[n]):.0f}' for n in leads])} µV"
    if len(leads) > _MOST_NAMED:
        most = max(leads, key=lambda n: abs(rest_uv[n]))
        sizes = f"{lead_name(analysis, most)} the most, by {abs(rest_uv[most]):.0f} µV"
    text = f"{_leads(analysis, leads)} {'are' if leads[1:] else 'is'} {word} {when}, {sizes}"
    shares_uv = analysis.high_pass.level_uv if analysis.high_pass else np.zeros(len(rest_uv))
    explained = [n for n in leads if _by_high_pass(analysis, rest_uv[n], shares_uv[n], "")]
    if explained:
        most = max(explained, key=lambda n: abs(shares_uv[n]))
        what = f"that in {lead_name(analysis, most)}" if leads[1:] else "that"
        if others := [n for n in explained if n != most]:
            what += f", and much of it in {_leads(analysis, others)}"
        text += _in_brackets(_by_high_pass(analysis, rest_uv[most], shares_uv[most], what))
    yield text


def _throughout(analysis: "StAnalysis", lead: int) -> bool:
    level_uv = analysis.trends[lead].level_uv * np.sign(analysis.resting_uv[lead])
    beyond = level_uv[np.isfinite(level_uv)] > analysis.rule.threshold_uv / 2
    return bool(beyond.mean() >= _THROUGHOUT)


def _by_high_pass(analysis: "StAnalysis", found_uv: float, share_uv: float, what: str) -> list[str]:
    """A share explains a finding if it is no trifle, and halves it or brings it under the rule."""
    size_uv, threshold_uv = abs(found_uv), analysis.rule.threshold_uv
    part_uv = share_uv * np.sign(found_uv)
    enough = part_uv >= threshold_uv / 4 and size_uv - part_uv < max(threshold_uv, size_uv / 2)
    if not (analysis.high_pass and enough):
        return []
    amount = "all" if part_uv >= size_uv else f"{part_uv:.0f} µV"
    corner_hz = analysis.high_pass.corner_hz
    return [f"a {corner_hz:g} Hz high-pass in the recorder could account for {amount} of {what}"]


def _undecided(analysis: "StAnalysis") -> str:
    if leads := [n for n, unsure in enumerate(analysis.cannot_tell) if unsure]:
        rest_uv, margin_uv = analysis.resting_uv[leads[0]], analysis.resting_margin_uv[leads[0]]
        level = f" ({signed(rest_uv)} ± {margin_uv:.0f} µV)"
        subject = "are displaced at rest" if leads[1:] else f"is displaced at rest{level}"
        return f"cannot tell whether {_leads(analysis, leads)} {subject}"
    return ""


def _limits(analysis: "StAnalysis") -> Iterator[str]:
    shares = analysis.measurable_fraction
    if max(shares) < _MOSTLY:
        yield f"only {max(shares):.0%} of the recording could be measured"
    elif poor := [n for n, share in enumerate(shares) if share < _HARDLY]:
        mostly = " for most of the time" if any(shares[n] for n in poor) else ""
        yield f"{_leads(analysis, poor)} could not be measured{mostly}"
    names = {each.lead for each in analysis.cautions if each.code == "clipped-tips"}
    if clipped := [n for n, name in enumerate(analysis.lead_names) if name in names]:
        yield f"the tips of the QRS are clipped in {_leads(analysis, clipped)}"


def _word(uv: float) -> str:
    return "elevated" if uv > 0 else "depressed"


def _leads(analysis: "StAnalysis", leads: Sequence[int]) -> str:
    if len(leads) > _MOST_NAMED:
        return f"{len(leads)} leads"
    return joined([lead_name(analysis, lead) for lead in leads])


def _in_brackets(asides: Sequence[str]) -> str:
    return f" ({'; '.join(asides)})" if asides else ""
