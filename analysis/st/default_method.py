"""The default ST method: beats and their ST measures in one pass through the signal."""

from collections.abc import Iterator, Sequence
from functools import partial

from holterbench.analysis.beats.finder import Block, Blocks, Seams, beats_in_window
from holterbench.analysis.beats.window import EcgWindow, samples_in
from holterbench.analysis.st.beat_levels import st_in_window
from holterbench.analysis.st.measures import Measures, joined_measures
from holterbench.analysis.st.response_effects import (
    EffectGatherer,
    LeadErrors,
    WindowEffects,
    effects_in_window,
)
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal
from holterbench.signals.workers import ordered_map


def measure_default(leads: Sequence[Signal], progress: Progress = no_progress) -> Measures:
    """The beats that `find_beats` gives, and each lead's measures for them."""
    return measure_with_copies(leads, (), progress)


def measure_with_copies(
    leads: Sequence[Signal],
    copies: Sequence[Signal],
    progress: Progress = no_progress,
    gatherer: EffectGatherer | None = None,
) -> Measures:
    """As `measure_default`, followed by the measures of ``copies`` at the very same points.

    ``gatherer`` is given the effects in each window of ``leads``, which spares reading them twice.
    """
    blocks, copies = Blocks(leads, progress), [copy.in_millivolts() for copy in copies]
    # A correction turns a lost tip into false ST, which the intervals must be able to allow for.
    tips_allowed = [
        not lead.correction or lead.correction.step_per_s is not None for lead in (*leads, *copies)
    ]
    work = partial(_measure, gatherer.errors if gatherer else (), tips_allowed)

    def with_copies(block: Block) -> tuple[Block, EcgWindow | None]:
        first = samples_in(block.window_start_s)
        return block, EcgWindow.read(copies, first, first + len(block.window)) if copies else None

    def parts() -> Iterator[Measures]:
        seams, results = Seams(), ordered_map(work, map(with_copies, blocks), len(blocks))
        for (beats, measures), effects, span_s in results:
            if gatherer:
                gatherer.append(effects)
            kept = seams.kept(beats, *span_s)
            yield beats.select(kept), tuple(st.select(kept) for st in measures)

    return joined_measures(parts(), len(leads) + len(copies))


def _measure(
    errors: Sequence[LeadErrors | None],
    tips_allowed: Sequence[bool],
    item: tuple[Block, EcgWindow | None],
) -> tuple[Measures, WindowEffects, tuple[float, float]]:
    """All the work on one block, which may be done in another process."""
    (window, start_s, span_s), copies = item
    beats = beats_in_window(window, start_s)
    measures, effects = st_in_window(window, beats, start_s, tips_allowed), []
    if errors:
        own = (beats.time_s >= span_s[0]) & (beats.time_s < span_s[1])
        measured = [st.select(own) for st in measures]
        effects = effects_in_window(errors, window, start_s, beats.select(own), measured)
    if copies:
        measures += st_in_window(copies, beats, start_s, tips_allowed[len(measures) :])
    return (beats, measures), effects, span_s
