"""What `correct`, `st` and `study` do to one file, alone or in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from holterbench.analysis.association import WINDOW_S
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import as_model
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.intake import IntakeOptions, load_corrected
from holterbench.report.checks import check_lines
from holterbench.signals.arguments import also_named
from holterbench.signals.cautions import Caution, as_cautions, caution_keys, gathered, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.recording_files import check_recording_output, write_recording
from holterbench.signals.output import PathLike, output_folder
from holterbench.signals.progress import Progress, no_progress

# A longer recording is not audited, so that `correct` stays quick.
_LONGEST_AUDITED_S = 7200.0
_KEPT_SUFFIXES = (".edf", ".bdf", ".csv", ".tsv")


@dataclass(frozen=True)
class TaskResult:
    """What a task found.

    ``summary`` is all of it, as the command's JSON has it. ``headline`` is the few numbers that go
    in a batch's table, and ``text`` says it in words.
    """

    summary: Mapping[str, Any]
    headline: Mapping[str, float | str | None]
    text: str

    def __repr__(self) -> str:
        return f"<TaskResult: {self.text.splitlines()[0] if self.text else ''}>"


@also_named(model="chain")
@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A command with its options. Each imports its own analysis, to keep the others quick.

    ``chain``, or ``model``, is the recorder to correct for, as `load_corrected` takes it.
    ``wording`` rewrites each caution that goes into a report; the command line's names flags.
    """

    command: ClassVar[str]
    chain: Chain | None = None
    options: IntakeOptions = field(default_factory=IntakeOptions)
    wording: Callable[[str], str] = str

    def __post_init__(self) -> None:
        if self.chain is not None:
            chain = as_model(self.chain, apply_gain=self.options.apply_gain)
            object.__setattr__(self, "chain", chain)

    @abstractmethod
    def run(
        self,
        recording: PathLike,
        output: PathLike,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> TaskResult:
        """Do the task for one recording, and write the file or folder ``output``."""

    def output_in(self, folder: Path, recording: Path) -> Path:
        """The ``output`` for `run`, given the folder that a batch has for this recording."""
        return folder

    def _worded(self, cautions: Iterable[Caution]) -> tuple[Caution, ...]:
        return as_cautions(each.reworded(self.wording(each)) for each in cautions)


@also_named(model="chain")
@dataclass(frozen=True, kw_only=True)
class CorrectTask(Task):
    """Correct a recording or restore a tape, and write the result, as `correct` does.

    ``method`` and ``limits`` are as for `design_correction`. ``suffix`` is a batch's format, such
    as ``".edf"``. Without it EDF, BDF, CSV and TSV stay as they are, and the others become WFDB.
    """

    command = "correct"
    method: Method = "inverse"
    limits: InverseLimits = DEFAULT_LIMITS
    suffix: str | None = None

    def run(
        self,
        recording: PathLike,
        output: PathLike,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> TaskResult:
        if self.chain is None:
            raise InputError(f"{recording}: correcting it needs a model. Give one with `model=`")
        check_recording_output(output, force=force, inputs=(recording, *self.chain.files))
        with gathered() as cautions:
            loaded = load_corrected(
                recording, self.chain, self.method, self.limits, self.options, progress=progress
            )
            if loaded.recording.duration_s <= _LONGEST_AUDITED_S:
                loaded = loaded.audited()
            write_recording(loaded.recording, output, force=force, progress=progress)
            pass_on(each for each in loaded.cautions if each not in cautions)
        worded = self._worded(cautions)
        facts = {"output": Path(output), **loaded.summary(), **loaded.checks()}
        facts |= caution_keys(worded)
        text = "\n".join([f"{output}: {loaded}", *check_lines(worded, loaded.notes)])
        return TaskResult(facts, correct_headline(facts, loaded.recording.duration_s), text)

    def output_in(self, folder: Path, recording: Path) -> Path:
        own = recording.suffix.lower()
        return folder / (
            recording.stem + (self.suffix or (own if own in _KEPT_SUFFIXES else ".hea"))
        )


@also_named(model="chain")
@dataclass(frozen=True, kw_only=True)
class StTask(Task):
    """Find beats, ST levels and episodes, and write tables and a report, as `st` does."""

    command = "st"
    method: str = "default"
    rule: EpisodeRule = EUROPEAN_RULE

    def run(
        self,
        recording: PathLike,
        output: PathLike,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> TaskResult:
        from holterbench.analysis.st.analysis import analyse_st
        from holterbench.compensation.audited_st import with_audit
        from holterbench.report.st.files import FILES, write_findings, writing_tables
        from holterbench.report.st.text import st_text

        with gathered() as cautions:
            loaded = load_corrected(recording, self.chain, options=self.options, progress=progress)
            with output_folder(output, FILES, force=force, inputs=loaded.recording.files) as folder:
                analysis = analyse_st(loaded, method=self.method, rule=self.rule, progress=progress)
                with writing_tables(analysis, loaded.recording, folder):
                    analysis, loaded = with_audit(analysis, loaded)
                    worded = self._worded((*cautions, *analysis.cautions))
                    analysis = replace(analysis, cautions=worded)
                    summary = write_findings(analysis, loaded, folder)
        text = "\n".join([st_text(analysis), *check_lines(analysis.cautions, loaded.notes)])
        return _with_report(summary, st_headline(summary), text, output)


@also_named(model="chain")
@dataclass(frozen=True, kw_only=True)
class StudyTask(Task):
    """Relate reflux, pain, ST episodes and contractions, and write a report, as `study` does.

    The options are those of `open_study` and `analyse_study`.
    """

    command = "study"
    window_s: float = WINDOW_S
    rule: EpisodeRule = EUROPEAN_RULE
    exclude_meals: bool = False
    diary: Path | None = None
    ph: Path | None = None
    pressure: Path | None = None

    def run(
        self,
        recording: PathLike,
        output: PathLike,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> TaskResult:
        from holterbench.report.study.report import FILES, save_study
        from holterbench.report.study.text import study_text
        from holterbench.validation.study.analysis import analyse_study
        from holterbench.validation.study.inputs import open_study

        with gathered() as cautions:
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
                worded = self._worded((*cautions, *study.cautions))
                inputs = replace(study.inputs, notes=tuple(map(self.wording, inputs.notes)))
                study = replace(study, inputs=inputs, cautions=worded)
                summary = save_study(study, folder)
        return _with_report(summary, study_headline(summary), study_text(study), output)


def _with_report(
    summary: Mapping[str, Any],
    headline: Mapping[str, float | str | None],
    text: str,
    output: PathLike,
) -> TaskResult:
    report = Path(output, "report.html")
    return TaskResult({**summary, "report": report}, headline, f"{text}\n{report}")


def correct_headline(facts: Mapping[str, Any], duration_s: float) -> dict[str, float | None]:
    return {
        "duration_s": duration_s,
        "band_low_hz": facts["band_hz"][0],
        "band_high_hz": facts["band_hz"][1],
        **{name: facts.get(name) for name in ("peak_gain", "noise_gain", "dropout_s")},
        "spoiled_s": _spoiled_s(facts),
    }


def st_headline(st: Mapping[str, Any]) -> dict[str, float | str | None]:
    figures = {"duration_s": st["duration_s"], **_st_figures(st), "spoiled_s": _spoiled_s(st)}
    return {**figures, **_st_findings(st)}


def _st_findings(st: Mapping[str, Any] | None) -> dict[str, float | str | None]:
    measured = st and any(lead["measurable_fraction"] for lead in st["leads"])
    return {
        "st_shifts": len(st["shifts"]) if st and measured else None,
        "verdict": st["verdict"] if st else None,
    }


def _spoiled_s(summary: Mapping[str, Any]) -> float | None:
    """Summed over the leads."""
    screening = summary["screening"]
    return screening and round(sum(s["end_s"] - s["start_s"] for s in screening["spoiled"]), 1)


def _st_figures(st: Mapping[str, Any] | None) -> dict[str, float | None]:
    """Where no lead could be measured, the count of episodes is unknown, not 0."""
    fractions = [lead["measurable_fraction"] for lead in st["leads"]] if st else []
    episodes = st["episodes"] if st else []
    measured = any(fractions)
    return {
        "beats": st["beats"] if st else None,
        "mean_heart_rate_bpm": st["heart_rate_bpm"]["mean"] if st else None,
        "least_measurable_fraction": min(fractions, default=None),
        "st_episodes": len(episodes) if measured else None,
        "doubtful_st_episodes": sum(bool(e["doubtful"]) for e in episodes) if measured else None,
        "st_peak_uv": max((e["peak_uv"] for e in episodes), key=abs, default=None),
    }


def study_headline(study: Mapping[str, Any]) -> dict[str, float | str | None]:
    reflux, motility = study["reflux"] or {}, study["motility"]
    tested = (pair["adjusted_p"] for pair in study["associations"])
    return {
        "duration_s": study["duration_s"],
        **_st_figures(study["st"]),
        "acid_pct_total": reflux.get("acid_pct_total"),
        "reflux_episodes": reflux.get("episodes"),
        "contractions": motility["counts"]["total"] if motility else None,
        "least_adjusted_p": min((p for p in tested if p >= 0), default=None),
        "spoiled_s": _spoiled_s(study),
        **_st_findings(study["st"]),
    }
