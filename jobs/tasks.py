"""What `correct`, `st` and `study` do to one file, alone or in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from holterbench.analysis.association import WINDOW_S
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.chain.chain import Chain
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.intake import IntakeOptions, load_corrected
from holterbench.jobs.headlines import correct_headline, st_headline, study_headline
from holterbench.report.checks import check_lines
from holterbench.signals.cautions import collected_warnings, warn
from holterbench.signals.errors import InputError
from holterbench.signals.formats.recording_files import check_recording_output, write_recording
from holterbench.signals.output import output_folder
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import CAUTION_NOTE, Recording

# A longer recording is screened as it is written, and not audited, so that `correct` stays quick.
_CHECKED_FIRST_S = 7200.0
_KEPT_SUFFIXES = (".edf", ".bdf", ".csv", ".tsv")


@dataclass(frozen=True)
class TaskResult:
    """What a task found.

    Attributes
    ----------
    summary : mapping
        All of it, as the plain values that the command prints as JSON.
    headline : mapping
        The few numbers that go in a batch's table.
    text : str
        The same in words.
    """

    summary: Mapping[str, Any]
    headline: Mapping[str, float | None]
    text: str

    def __repr__(self) -> str:
        return f"<TaskResult: {self.text.splitlines()[0] if self.text else ''}>"


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A command with its options. Each imports its own analysis, to keep the others quick.

    Parameters
    ----------
    chain : Chain, optional
        The recorder to correct for.
    options : IntakeOptions
        What a recording does not say of itself.
    wording : callable
        Rewrites each message that goes into a file. The command line's names flags, not arguments.
    """

    command: ClassVar[str]
    chain: Chain | None = None
    options: IntakeOptions = field(default_factory=IntakeOptions)
    wording: Callable[[str], str] = str

    @abstractmethod
    def run(
        self, recording: Path, output: Path, force: bool = False, progress: Progress = no_progress
    ) -> TaskResult:
        """Do the task for one recording.

        Parameters
        ----------
        recording : Path
            The file to read.
        output : Path
            The file or folder to write.
        force : bool
            Replace existing outputs.
        progress : callable
            Is told the name of each step and the fraction of it that is done.

        Returns
        -------
        TaskResult
            What was found.
        """

    def output_in(self, folder: Path, recording: Path) -> Path:
        """Say where a batch puts one recording's results.

        Parameters
        ----------
        folder : Path
            That recording's folder.
        recording : Path
            Its file.

        Returns
        -------
        Path
            The ``output`` for `run`.
        """
        return folder

    def _concluded(self, loaded: CorrectedRecording, doubts: list[str]) -> CorrectedRecording:
        """With every doubt that the work has raised, in the words that go into the files."""
        for caution in loaded.cautions:
            warn(caution)
        return replace(loaded, doubts=tuple(map(self.wording, doubts)))


@dataclass(frozen=True, kw_only=True)
class CorrectTask(Task):
    """Correct a recording or restore a tape, and write the result, as `correct` does.

    Parameters
    ----------
    method : {"inverse", "phase", "iwao", "reverse"}
        The filter, as for `design_correction`.
    limits : InverseLimits
        The band and gain limit of the inverse.
    suffix : str, optional
        A batch's format, such as ``".edf"``. Without it EDF, BDF, CSV and TSV stay as they are, and
        the others become WFDB.
    """

    command = "correct"
    method: Method = "inverse"
    limits: InverseLimits = DEFAULT_LIMITS
    suffix: str | None = None

    def run(
        self, recording: Path, output: Path, force: bool = False, progress: Progress = no_progress
    ) -> TaskResult:
        if self.chain is None:
            raise InputError(f"{recording}: correcting it needs a model")
        check_recording_output(output, force=force, inputs=(recording, *self.chain.files))
        with collected_warnings() as doubts:
            loaded = load_corrected(
                recording, self.chain, self.method, self.limits, self.options, progress=progress
            )
            known = loaded.doubts
            if loaded.recording.duration_s <= _CHECKED_FIRST_S:
                loaded = loaded.audited()
                known = loaded.cautions
            write_recording(
                _handing_on(known, loaded.recording), output, force=force, progress=progress
            )
            loaded = self._concluded(loaded, doubts)
        facts: dict[str, Any] = {"output": output, **loaded.summary(), **loaded.checks()}
        headline = correct_headline(facts, loaded.recording.duration_s)
        return TaskResult(
            facts,
            headline,
            "\n".join([f"{output}: {loaded}", *check_lines(loaded.cautions, loaded.notes)]),
        )

    def output_in(self, folder: Path, recording: Path) -> Path:
        own = recording.suffix.lower()
        return folder / (
            recording.stem + (self.suffix or (own if own in _KEPT_SUFFIXES else ".hea"))
        )


@dataclass(frozen=True, kw_only=True)
class StTask(Task):
    """Find beats, ST levels and episodes, and write tables and a report, as `st` does.

    Parameters
    ----------
    method : {"default", "thesis", "polynomial"}
        How ST is measured, as for `analyse_st`.
    rule : EpisodeRule
        What counts as an episode.
    """

    command = "st"
    method: str = "default"
    rule: EpisodeRule = EUROPEAN_RULE

    def run(
        self, recording: Path, output: Path, force: bool = False, progress: Progress = no_progress
    ) -> TaskResult:
        from holterbench.analysis.st.analysis import analyse_st
        from holterbench.report.st.files import FILES, save_st, st_text

        with collected_warnings() as doubts:
            loaded = load_corrected(recording, self.chain, options=self.options, progress=progress)
            with output_folder(output, FILES, force=force, inputs=loaded.recording.files) as folder:
                analysis = analyse_st(
                    loaded.recording.leads(),
                    method=self.method,
                    rule=self.rule,
                    response_errors=loaded.response_errors,
                    progress=progress,
                )
                loaded = self._concluded(loaded.audited(analysis.beats), doubts)
                summary = save_st(analysis, loaded, folder)
        text = "\n".join([st_text(analysis), *check_lines(loaded.cautions, loaded.notes)])
        return _with_report(summary, st_headline(summary), text, output)


@dataclass(frozen=True, kw_only=True)
class StudyTask(Task):
    """Relate reflux, pain, ST episodes and contractions, and write a report, as `study` does.

    Parameters
    ----------
    window_s : float
        Events with at most this between them are linked, in s.
    rule : EpisodeRule
        What counts as an ST episode.
    exclude_meals : bool
        Leave out the pH during meals.
    diary, ph, pressure : Path, optional
        The study's other files, as for `open_study`.
    """

    command = "study"
    window_s: float = WINDOW_S
    rule: EpisodeRule = EUROPEAN_RULE
    exclude_meals: bool = False
    diary: Path | None = None
    ph: Path | None = None
    pressure: Path | None = None

    def run(
        self, recording: Path, output: Path, force: bool = False, progress: Progress = no_progress
    ) -> TaskResult:
        from holterbench.report.study.files import FILES, save_study
        from holterbench.report.study.text import study_text
        from holterbench.validation.study.analysis import analyse_study
        from holterbench.validation.study.inputs import open_study

        with collected_warnings() as doubts:
            inputs = open_study(
                recording,
                self.chain,
                diary=self.diary,
                ph=self.ph,
                pressure=self.pressure,
                options=self.options,
                progress=progress,
            )
            with output_folder(output, FILES, force=force, inputs=inputs.files) as folder:
                study = analyse_study(
                    inputs,
                    window_s=self.window_s,
                    rule=self.rule,
                    exclude_meals=self.exclude_meals,
                    progress=progress,
                )
                taken = self._concluded(study.inputs.taken, doubts)
                notes = tuple(map(self.wording, inputs.notes))
                study = replace(study, inputs=replace(inputs, taken=taken, notes=notes))
                summary = save_study(study, folder)
        return _with_report(summary, study_headline(summary), study_text(study), output)


def _handing_on(cautions: tuple[str, ...], recording: Recording) -> Recording:
    comments = (*recording.comments, *(CAUTION_NOTE + caution for caution in cautions))
    return replace(recording, comments=tuple(dict.fromkeys(comments)))


def _with_report(
    summary: Mapping[str, Any], headline: Mapping[str, float | None], text: str, output: Path
) -> TaskResult:
    report = output / "report.html"
    return TaskResult({**summary, "report": report}, headline, f"{text}\n{report}")
