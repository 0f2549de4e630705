"""The papers' experiments, run again on given ECGs and the preset models."""

from dataclasses import dataclass
from typing import Any, get_args

from holterbench.signals.cautions import Caution, caution_keys, keeps_cautions
from holterbench.signals.formats.sources import Sources
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.synthetic.ecg import synthetic_ecg
from holterbench.validation.false_st.lead_selection import as_recordings
from holterbench.validation.papers.beats import EXCERPT_S, MedianBeat, median_cycles
from holterbench.validation.papers.finding import ClaimVerdict, PaperFinding
from holterbench.validation.papers.iwao import iwao_findings
from holterbench.validation.papers.tayler import (
    ABNORMAL_ST_UV,
    WIDE_QRS_S,
    looks_normal,
    tayler_findings,
)
from holterbench.validation.papers.thesis import thesis_findings

_MIN_LEADS_FOR_A_SHARE = 20  # below this, 95% of leads means every lead


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The papers' experiments, run on a set of ECGs.

    ``cycles`` holds the median beat of each lead that was used, and ``left_out`` says why others
    were not.
    """

    findings: tuple[PaperFinding, ...]
    cycles: tuple[MedianBeat, ...]
    left_out: tuple[str, ...]
    built_in: bool
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<Reproduction: {self.verdicts['agrees']} of {len(self.findings)} claims agree>"

    @property
    def normal_leads(self) -> int:
        """How many leads have a QRS under 120 ms and J within 100 µV of the PQ level."""
        return sum(looks_normal(cycle) for cycle in self.cycles)

    @property
    def verdicts(self) -> dict[str, int]:
        """How many claims have each verdict."""
        return {v: sum(f.verdict == v for f in self.findings) for v in get_args(ClaimVerdict)}

    @property
    def scope(self) -> list[str]:
        """What the verdicts rest on, for whoever reads them."""
        origin = "the built-in synthetic ECG" if self.built_in else "the recordings given"
        said = [
            f"The experiments use {counted(len(self.cycles), 'lead')} from {origin}. Each lead is "
            f"reduced to its median normal beat over the first {EXCERPT_S:g} s, repeated at its "
            f"median rate. Tayler and Vincent's experiments use only the {self.normal_leads} with "
            f"a QRS under {1000 * WIDE_QRS_S:g} ms and J within {ABNORMAL_ST_UV:g} µV of the PQ "
            "level. A lead's ST error is the largest of those at J, J+60 and J+80 ms.",
            "These are not the papers' ECGs, and the models' phase is inferred, not measured: the "
            "verdicts test the papers' reasoning, not their hardware.",
        ]
        if len(self.cycles) < _MIN_LEADS_FOR_A_SHARE:
            said.append("With so few leads, one lead decides a verdict.")
        return said

    def summary(self) -> dict[str, Any]:
        """The findings, ready for JSON."""
        return {
            "built_in": self.built_in,
            "leads": len(self.cycles),
            "normal_leads": self.normal_leads,
            "left_out": self.left_out,
            "scope": self.scope,
            "verdicts": self.verdicts,
            "findings": [finding.summary() for finding in self.findings],
            **caution_keys(self.cautions),
        }


@keeps_cautions
def reproduce(
    recordings: Sources = (), *, rate_hz: float | None = None, progress: Progress = no_progress
) -> Reproduction:
    """Run the experiments of Iwao et al., Tayler and Vincent, and the Medilog thesis.

    ``recordings`` are undistorted ECGs, or else the built-in synthetic one is used.
    """
    ecgs = as_recordings(recordings, rate_hz)
    cycles, left_out = median_cycles(ecgs or [synthetic_ecg(EXCERPT_S).recording], progress)
    findings = (*iwao_findings(cycles), *tayler_findings(cycles), *thesis_findings(cycles))
    return Reproduction(findings, cycles, left_out, built_in=not ecgs)
