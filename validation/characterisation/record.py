"""A characterisation with what a signed report must carry: who, what, when and from which files."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal

from holterbench.chain.chain import Chain
from holterbench.signals.cautions import Caution, caution_keys
from holterbench.validation.characterisation.answers import answers
from holterbench.validation.characterisation.results import Characterisation, RecorderTest
from holterbench.validation.conformance.results import Outcome
from holterbench.validation.input_files import InputFile

Route = Literal["export", "bench", "simulator", "simulation"]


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
        return answers(self.findings, self.cautions)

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
        return first | record | self.findings.summary() | first | caution_keys(self.cautions)
