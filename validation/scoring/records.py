"""Beats and ST episodes of annotated WFDB records, as EC57's ``bxb`` and ``epicmp`` score them."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.analysis.st.analysis import analyse_st
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule, StEpisode
from holterbench.analysis.st.tables import beat_deviations_uv
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.intake import IntakeOptions, load_corrected
from holterbench.signals.arguments import also_named
from holterbench.signals.cautions import (
    Caution,
    caution,
    caution_keys,
    inherit,
    keeps_cautions,
    pass_on,
    withheld,
)
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import as_recording
from holterbench.signals.formats.wfdb.annotations import annotation_path, read_annotations
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.validation.scoring.annotations import Marked, marked_in
from holterbench.validation.scoring.beats import LEARNING_PERIOD_S, BeatScore, score_labelled
from holterbench.validation.scoring.deviations import DeviationScore, score_deviations
from holterbench.validation.scoring.episodes import EpisodeScore, score_episodes

_REFERENCES = ("atr", "sta")
_KINDS = ("beats", "ventricular", "episodes", "merged_episodes", "st_deviation")
_PERCENTAGES = ("sensitivity_pct", "predictivity_pct")
_DURATIONS = ("duration_sensitivity_pct", "duration_predictivity_pct")
_FIGURES = {
    BeatScore: _PERCENTAGES,
    EpisodeScore: _PERCENTAGES + _DURATIONS,
    DeviationScore: ("mean_error_uv", "error_sd_uv", "mean_absolute_error_uv"),
}


@dataclass(frozen=True)
class RecordScore:
    """One record against its annotations. What they do not mark is None.

    ``ventricular`` scores the labelling of ventricular beats. ``episodes`` are scored lead by lead,
    and ``merged_episodes`` with the leads taken as one. ``st_deviation`` compares microvolts at the
    extrema of the reference's episodes.
    """

    name: str
    beats: BeatScore | None = None
    ventricular: BeatScore | None = None
    episodes: EpisodeScore | None = None
    merged_episodes: EpisodeScore | None = None
    st_deviation: DeviationScore | None = None

    def __repr__(self) -> str:
        scored = (kind for kind in ("beats", "episodes") if getattr(self, kind))
        return f"<RecordScore: {self.name}, {' and '.join(scored)}>"

    def summary(self) -> dict[str, Any]:
        """The counts and figures as plain values for JSON."""
        return {"name": self.name} | {kind: _plain(getattr(self, kind)) for kind in _KINDS}


@dataclass(frozen=True)
class DatabaseScore:
    """The scores of one or more records, each without its first ``from_s`` seconds."""

    records: tuple[RecordScore, ...]
    from_s: float
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<DatabaseScore: {counted(len(self.records), 'record')}>"

    @property
    def gross(self) -> RecordScore:
        """EC57's gross statistics, in which every beat or episode weighs the same."""
        totals = {kind: sum(s[1:], s[0]) for kind in _KINDS if (s := self._scores(kind))}
        return RecordScore("gross", **totals)

    def summary(self) -> dict[str, Any]:
        """For JSON: each record's figures, the gross ones, their averages, and the ST extrema."""
        average = {
            kind: {k: _mean(getattr(s, k) for s in scores) for k in _FIGURES[type(scores[0])]}
            if (scores := self._scores(kind))
            else None
            for kind in _KINDS
        }
        return {
            "from_s": self.from_s,
            "records": [record.summary() for record in self.records],
            "gross": self.gross.summary(),
            "average": {"name": "average", **average},
            "extrema": [
                {"name": record.name, **asdict(each), "found_uv": _mean([each.found_uv])}
                for record in self.records
                for each in (record.st_deviation.extrema if record.st_deviation else ())
            ],
            **caution_keys(self.cautions),
        }

    def table(self) -> dict[str, list[Any]]:
        """A row for each record, with columns such as ``beats_missed``, for `pandas.DataFrame`."""
        rows = [record.summary() for record in self.records]
        return {"name": [row["name"] for row in rows]} | {
            f"{kind}_{key}": [row[kind] and row[kind][key] for row in rows]
            for kind in _KINDS
            for key in self.gross.summary()[kind] or ()
        }

    def _scores(self, kind: str) -> list[Any]:
        return [score for record in self.records if (score := getattr(record, kind))]


@keeps_cautions
@also_named(model="chain")
def score_records(
    paths: PathLike | Iterable[PathLike],
    *,
    test: str | None = None,
    test_folder: PathLike | None = None,
    method: str = "default",
    rule: EpisodeRule = EUROPEAN_RULE,
    chain: Model | None = None,
    options: IntakeOptions | None = None,
    from_s: float = LEARNING_PERIOD_S,
    rate_related: bool = True,
    all_records: bool = False,
    progress: Progress = no_progress,
) -> DatabaseScore:
    """Score our analysis of WFDB records, or another's annotations, against the reference ones.

    ``paths`` are records, or folders of them. The reference is each one's ``.atr`` and ``.sta``,
    unless ``options.reading`` names an annotator. ``from_s`` is the learning period to leave out.
    ``rate_related`` counts the reference's episodes that are marked as related to heart rate.
    ``all_records`` scores episodes in records with no ST annotation too, so that any found there
    are false.

    ``method`` and ``rule`` are as for `analyse_st`, and ``model`` and ``options`` as for
    `load_corrected`. ``test`` is the extension of annotation files to score in place of an
    analysis. They lie beside the records, or at any depth in ``test_folder``.
    """
    if not 0 <= from_s < math.inf:
        raise InputError(f"`from_s=` must be 0 or more, not {from_s:g}")
    options = options or IntakeOptions()
    annotators = [options.reading.annotator] if options.reading.annotator else _REFERENCES
    model = None if chain is None else as_model(chain)

    def score(record: Path) -> RecordScore | None:
        whole = as_recording(record, options=replace(options.reading, channels=()))
        marks = [
            read_annotations(record, a) for a in annotators if annotation_path(record, a).exists()
        ]
        truth = marked_in(marks, whole, rate_related=rate_related)
        if all_records and marks and truth.episodes is None:
            truth = truth._replace(episodes=[])
        if not len(truth.beat_s) and truth.episodes is None:
            reason = f"no beats or ST episodes are marked in .{' or .'.join(annotators)}"
        elif whole.duration_s <= from_s:
            reason = "it ends within the learning period. To score it, give a smaller `from_s=`"
        elif test or test_folder:
            return _compared(whole, truth, *_annotated(record, whole, test, test_folder), from_s)
        else:
            found = _analysed(record, whole, method, rule, model, options)
            return _compared(whole, truth, *found, from_s)
        caution("left-out", f"this record was left out, because {reason}")
        return None

    records, scores = _records(paths), []
    for number, record in enumerate(records):
        progress("Scoring", number / len(records))
        with withheld() as cautions:
            scores.append(score(record))
        name = f"{record.stem}: "
        own = (each for each in cautions if not (model and each in model.cautions))
        pass_on(each.reworded(name + each.removeprefix(name)) for each in own)
    if not any(scores):
        raise InputError(
            "there is no annotated record to score. Name the reference's files with `annotator=`,"
            " or give a smaller `from_s=` if the records are short"
        )
    return DatabaseScore(tuple(filter(None, scores)), from_s)


def _records(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    listed = map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths)
    return [r for path in listed for r in (sorted(path.glob("*.hea")) if path.is_dir() else [path])]


def _annotated(
    record: Path, whole: Recording, annotator: str | None, folder: PathLike | None
) -> tuple[Marked, list[int]]:
    """What an annotation file under test marks, and all the record's signals."""
    annotator = annotator or "qrs"
    name = annotation_path(record, annotator).name
    found = [p for p in Path(folder).rglob(f"*.{annotator}") if p.name == name] if folder else []
    if folder and len(found) != 1:
        raise InputError(
            f"{folder}: there are {len(found)} files named {name} here, and exactly one is needed"
        )
    try:
        marks = read_annotations(found[0].with_suffix("") if folder else record, annotator)
    except InputError:
        # It may state no rate, and have no header beside it.
        if not folder:
            raise
        marks = read_annotations(
            found[0].with_suffix(""), annotator, rate_hz=whole.signals[0].rate_hz
        )
    return marked_in([marks], whole, test=True), list(range(len(whole.signals)))


def _analysed(
    record: Path,
    whole: Recording,
    method: str,
    rule: EpisodeRule,
    chain: Chain | None,
    options: IntakeOptions,
) -> tuple[Marked, list[int]]:
    """What `st` finds, and the record's signals that were its leads."""
    loaded = load_corrected(record, chain, options=options)
    leads = loaded.recording.leads()
    analysis = analyse_st(leads, method=method, rule=rule)
    inherit(loaded.audited(analysis.beats).cautions)
    names = [signal.name for signal in whole.signals]
    numbers: list[int] = []
    for lead in leads:
        numbers.append(
            next(n for n, name in enumerate(names) if name == lead.name and n not in numbers)
        )
    episodes: list[StEpisode] = [replace(e, lead=numbers[e.lead]) for e in analysis.episodes]
    # In whole samples and microvolts, as `st` writes them.
    rate_hz = whole.signals[0].rate_hz
    beat_s = np.round(analysis.beats.time_s * rate_hz) / rate_hz
    deviation_uv = dict(
        zip(numbers, beat_deviations_uv(analysis, slice(None)).round(), strict=True)
    )
    return Marked(beat_s, analysis.beats.label, [], episodes, (), deviation_uv), numbers


def _compared(
    record: Recording, truth: Marked, found: Marked, leads: Sequence[int], from_s: float
) -> RecordScore:
    score = RecordScore(record.name)
    if len(truth.beat_s):
        sides = (truth.beat_s, truth.label), (found.beat_s, found.label)
        scores = score_labelled(*sides, record.signals[0].rate_hz, from_s, truth.flutter_s)
        score = RecordScore(record.name, *scores)
    if extrema := [each for each in truth.extrema if each.lead in leads]:
        deviations = score_deviations(extrema, found.beat_s, found.deviation_uv)
        score = replace(score, st_deviation=deviations)
    if truth.episodes is None:
        return score

    def in_leads(*own: int) -> EpisodeScore:
        sides = ([e for e in side.episodes or () if e.lead in own] for side in (truth, found))
        return score_episodes(*sides, from_s=from_s)

    each = sum(map(in_leads, leads), EpisodeScore())
    return replace(score, episodes=each, merged_episodes=in_leads(*leads))


def _plain(score: BeatScore | EpisodeScore | DeviationScore | None) -> dict[str, Any] | None:
    if score is None:
        return None
    figures = {key: _mean([getattr(score, key)]) for key in _FIGURES[type(score)]}
    if isinstance(score, DeviationScore):
        return {k: getattr(score, k) for k in ("compared", "unmeasured", "over_100_uv")} | figures
    return asdict(score) | figures


def _mean(figures: Iterable[float]) -> float | None:
    known = [value for value in figures if not math.isnan(value)]
    return round(float(np.mean(known)), 2) if known else None
