"""The analyses as the commands run them: screened, corrected for a model, and audited."""

from holterbench.analysis.beats import finder
from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st import analysis as core
from holterbench.analysis.st.analysis import GivenErrors, StAnalysis
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.chain.model_file import Model
from holterbench.compensation.audited_st import with_audit
from holterbench.compensation.intake import load_corrected
from holterbench.signals.cautions import gathered
from holterbench.signals.formats.sources import Source
from holterbench.signals.progress import Progress, no_progress


def analyse_st(
    recording: Source,
    model: Model | None = None,
    *,
    rate_hz: float | None = None,
    method: str = "default",
    rule: EpisodeRule = EUROPEAN_RULE,
    apply_gain: bool = False,
    response_errors: GivenErrors = None,
    progress: Progress = no_progress,
) -> StAnalysis:
    """Measure the ST segment of every beat and find the episodes, as the `st` command does.

    ``recording`` is whatever `load_corrected` takes or returns. With a ``model`` it is corrected
    first, and the model is tested against its ECG. With none, the ``notes`` say how much of each
    level a recorder's high-pass would account for, and the verdict says if that could explain a
    finding. The 95% intervals allow for what a correction may have left, even if it was made
    earlier. The other arguments are those of `load_corrected` and
    `holterbench.analysis.analyse_st`.

    Examples
    --------
    >>> analysis = hb.analyse_st("holter.hea", model="medilog-mk1-pb3")
    >>> analysis
    <StAnalysis: 2 leads, ... beats, 0 episodes>
    >>> axes = analysis.plot()
    """
    with gathered():
        loaded = load_corrected(
            recording, model, rate_hz=rate_hz, apply_gain=apply_gain, progress=progress
        )
        analysis = core.analyse_st(
            loaded, method=method, rule=rule, response_errors=response_errors, progress=progress
        )
        return with_audit(analysis, loaded)[0]


def find_beats(
    recording: Source,
    model: Model | None = None,
    *,
    rate_hz: float | None = None,
    progress: Progress = no_progress,
) -> Beats:
    """Find, label and delineate the beats of whatever `load_corrected` takes or returns.

    Examples
    --------
    >>> beats = hb.find_beats("ecg.hea")
    >>> len(beats), sorted(set(beats.label.tolist()))
    (..., ['N'])
    """
    with gathered():
        loaded = load_corrected(recording, model, rate_hz=rate_hz, progress=progress)
        return finder.find_beats(loaded, progress=progress)
