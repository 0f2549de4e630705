"""What the audit of a recording adds to its ST analysis: could this be the recorder?"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.exposure import exposure
from holterbench.analysis.st.shifts import StShift
from holterbench.analysis.st.verdict import HighPassShare
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.signals.cautions import as_cautions

_PEAK_S, _REST_S = 20.0, 60.0
_MOST_READ = 10

_Finding = TypeVar("_Finding")


def with_audit(
    analysis: StAnalysis, loaded: CorrectedRecording
) -> tuple[StAnalysis, CorrectedRecording]:
    """Audit the recording if it has not been, and give the analysis all that is then known."""
    loaded = loaded.audited(analysis.beats)
    cautions = as_cautions((*loaded.cautions, *analysis.cautions))
    share = _high_pass_share(analysis, loaded)
    return replace(analysis, cautions=cautions, notes=loaded.notes, high_pass=share), loaded


def _high_pass_share(analysis: StAnalysis, loaded: CorrectedRecording) -> HighPassShare | None:
    """None if the recording is corrected, or is cleared and its file states no filter."""
    if loaded.chain or not loaded.audit:
        return None
    at_rest = loaded.audit.summary()["exposure"]
    if loaded.audit.verdict == "consistent" and not any(each["stated"] for each in at_rest):
        return None
    leads, beat_s = loaded.leads(), analysis.beats.time_s

    def share_uv(lead: int, start_s: float, length_s: float) -> float:
        rows = np.searchsorted(beat_s, [start_s, start_s + length_s]).tolist()
        return exposure(leads[lead], analysis.beats.select(slice(*rows))).share_uv

    def change_uv(episode: StEpisode) -> float:
        """At its peak, against a minute of rest before it, or else after it."""
        before_s = episode.start_s - 1.5 * _REST_S
        rest_s = before_s if before_s > -_REST_S / 2 else episode.end_s + _REST_S / 2
        at_peak_uv = share_uv(episode.lead, episode.peak_s - _PEAK_S / 2, _PEAK_S)
        return at_peak_uv - share_uv(episode.lead, rest_s, _REST_S)

    def step_uv(shift: StShift) -> float:
        after_uv = share_uv(shift.lead, shift.end_s, _PEAK_S)
        return after_uv - share_uv(shift.lead, shift.start_s - _PEAK_S, _PEAK_S)

    return HighPassShare(
        max(each["corner_hz"] for each in at_rest),
        tuple(each["share_uv"] for each in at_rest),
        _of_largest(change_uv, analysis.episodes, [each.peak_uv for each in analysis.episodes]),
        _of_largest(step_uv, analysis.shifts, [each.size_uv for each in analysis.shifts]),
    )


def _of_largest(
    share_uv: Callable[[_Finding], float], findings: Sequence[_Finding], sizes_uv: Sequence[float]
) -> tuple[float, ...]:
    """NaN for all but the largest of each sign. The verdict names no others, and each is a read."""
    order = np.argsort(sizes_uv).tolist()
    largest = {*order[:_MOST_READ], *order[-_MOST_READ:]}
    return tuple(share_uv(each) if n in largest else np.nan for n, each in enumerate(findings))
