"""Opening a file and correcting it. This is the one place that decides whether it is a tape's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.screening.plausibility import pulse_doubts, shape_doubts, size_doubts
from holterbench.analysis.screening.screening import Screening, screen_recording
from holterbench.chain.chain import Chain
from holterbench.compensation.audio_files import is_audio
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.compensation.correction.filters import (
    correct_leads,
    inherited_doubts,
)
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import model_polarity
from holterbench.signals.cautions import collected_warnings, warn
from holterbench.signals.errors import InputError
from holterbench.signals.formats import read_recording
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.output import PathLike
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording, with_gain

if TYPE_CHECKING:
    from holterbench.chain.tape.layout import TapeLayout


@dataclass(frozen=True, kw_only=True)
class IntakeOptions:
    """What a file does not say of itself. These override a capture's ``.tape.toml``.

    Parameters
    ----------
    gain : float, optional
        The scale of uncalibrated channels, in mV per unit. Calibration pulses are then ignored.
    speed : float, optional
        The replay speed, as a multiple of the recording speed, if it is not the model's.
    reverse : bool
        The tape was replayed backwards.
    tracks : sequence of str or str, optional
        The role of each channel of a capture, as ``["ecg", "timing"]`` or ``"ecg,timing"``. The
        roles are ``ecg``, ``ph``, ``pwm``, ``timing`` and ``unused``.
    buffers, buffers_after : mapping of float to float or str, optional
        The pH track's level in two buffers, before and after the study, as
        ``{7.01: 0.62, 1.07: 0.11}`` or ``"7.01=0.62,1.07=0.11"``.
    invert : bool
        Turn the ECG upside down. A model that inverts needs no help.
    rate_hz : float, optional
        The sample rate of a restored capture, in Hz; 250 by default.
    screen : bool
        Judge the recording first: see `screen_recording`. Without it every voltage channel is a
        lead, and every sample is believed.
    reading : ReadOptions
        How to read the file. Its ``channels`` are all taken for leads if they are voltages; of a
        capture, they choose among the restored channels.
    apply_gain : bool
        Divide each lead by the gain that its model measured.
    """

    gain: float | None = None
    speed: float | None = None
    reverse: bool = False
    tracks: Sequence[str] | str | None = None
    buffers: Mapping[float, float] | str | None = None
    buffers_after: Mapping[float, float] | str | None = None
    invert: bool = False
    rate_hz: float | None = None
    screen: bool = True
    reading: ReadOptions = field(default_factory=ReadOptions)
    apply_gain: bool = False


def load_corrected(
    path: PathLike,
    chain: Chain | None = None,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    options: IntakeOptions | None = None,
    *,
    progress: Progress = no_progress,
) -> CorrectedRecording:
    """Read a recording or the capture of a tape, screen it, and correct it.

    Parameters
    ----------
    path : path
        A recording in any format. It is a capture if ``options`` give its tracks, or if it is an
        audio file with a ``.tape.toml`` beside it.
    chain : Chain, optional
        The recorder. Without one nothing is corrected, and a capture is refused.
    method : {"inverse", "phase", "iwao", "reverse"}
        The filter, as for `design_correction`.
    limits : InverseLimits
        The band and gain limit of the inverse.
    options : IntakeOptions, optional
        What the file does not say of itself.
    progress : callable
        Is told the name of each step and the fraction of it that is done.

    Returns
    -------
    CorrectedRecording
        Its recordings count the model's file among their ``files``.
    """
    options = options or IntakeOptions()
    with collected_warnings() as doubts:
        layout = _capture_layout(path, options)
        if layout is None:
            loaded = _load_recording(path, chain, method, limits, options)
        elif chain is None:
            raise InputError(f"{path}: this is a tape capture, and restoring it needs `chain=`")
        else:
            loaded = _load_capture(path, layout, chain, method, limits, options, progress=progress)
        for doubt in _doubts(loaded, options):
            warn(doubt)
    return replace(loaded, doubts=tuple(doubts))


def _load_recording(
    path: PathLike,
    chain: Chain | None,
    method: Method,
    limits: InverseLimits,
    options: IntakeOptions,
) -> CorrectedRecording:
    chain = chain and chain.at_speed(options.speed)
    source, screening = _screened(open_uncorrected(path, chain, options), options)
    if options.invert:
        source = source.map_leads(lambda lead, _: lead.map(np.negative), "inverted")
    if chain is None:
        return CorrectedRecording(source, source, screening=screening)
    chain = chain.time_reversed() if options.reverse else chain
    corrected, correction = correct_leads(source, chain, method, limits)
    return CorrectedRecording(corrected, source, chain, correction, screening=screening)


def _load_capture(
    path: PathLike,
    layout: "TapeLayout",
    chain: Chain,
    method: Method,
    limits: InverseLimits,
    options: IntakeOptions,
    *,
    progress: Progress,
) -> CorrectedRecording:
    from holterbench.compensation.tape.restoration import retime

    tape = retime(
        _read(path, chain, replace(options.reading, channels=())),
        layout,
        chain.at_speed(options.speed),
        rate_hz=options.rate_hz,
        invert=options.invert,
        use_pulses=options.gain is None,
        progress=progress,
    )
    source = tape.recording
    if options.reading.channels:
        source = replace(source, signals=tuple(map(source.channel, options.reading.channels)))
    limits_mv = {s.name: abs(s.mv_per_unit) for s in tape.scales if is_audio(path)}
    source, screening = _screened(source, options, limits_mv)
    done = tape.restoration(source, method, limits)
    return CorrectedRecording(
        done.recording, source, tape.applied, done.correction, done, screening
    )


def open_uncorrected(path: PathLike, chain: Chain | None, options: IntakeOptions) -> Recording:
    """A file that is not described as a capture, in mV. An audio file may yet prove to be one."""
    (source,) = with_gain([_read(path, chain, options.reading)], options.gain)
    if chain is None or not is_audio(path):
        return source

    from holterbench.compensation.tape.capture import on_recording_time

    return on_recording_time(source, chain)


def _screened(
    source: Recording, options: IntakeOptions, full_scale_mv: Mapping[str, float] | None = None
) -> tuple[Recording, Screening | None]:
    if not options.screen:
        return source, None
    chosen = options.tracks is not None or bool(options.reading.channels)
    screening = screen_recording(source, all_leads=chosen, full_scale_mv=full_scale_mv)
    return screening.recording, screening


def _doubts(loaded: CorrectedRecording, options: IntakeOptions) -> Iterator[str]:
    """Those handed on by the model and the file, and those that the ECG itself suggests."""
    chain, screening = loaded.chain, loaded.screening
    yield from inherited_doubts(loaded.uncorrected.comments, chain)
    if chain is None and (options.speed or options.reverse):
        yield "`speed=` and `reverse=True` change the model, so with no `chain=` they do nothing"
    by_pulses = loaded.restoration and all(scale.pulses for scale in loaded.restoration.scales)
    if options.invert and chain and model_polarity(chain) < 0 and not by_pulses:
        yield f"model {chain.name} inverts already, so `invert=True` turns the ECG over twice"
    if screening is None or not screening.clear_s:
        return
    yield from size_doubts(screening.qrs_mv)
    turned = -1.0 if options.invert and loaded.restoration is None else 1.0
    for lead in screening.unscreened.leads():
        polarity = model_polarity(chain.for_lead(lead.name)) if chain else 1.0
        yield from pulse_doubts(lead, turned * polarity)
    yield from shape_doubts(loaded.recording.leads(), screening.clear_s)


def _capture_layout(path: PathLike, options: IntakeOptions) -> "TapeLayout | None":
    """None for an ordinary recording. Tape code is imported only for what may be a capture."""
    layout = None
    if options.tracks is not None or is_audio(path):
        from holterbench.compensation.tape.capture import capture_layout

        layout = capture_layout(
            path,
            tracks=options.tracks,
            speed=options.speed,
            reverse=options.reverse,
            mv_per_unit=options.gain,
            buffers=options.buffers,
            buffers_after=options.buffers_after,
        )
    if layout is None and (options.buffers or options.buffers_after):
        raise InputError("`buffers=` is for a tape capture: give its `tracks=` too")
    if layout is None and options.rate_hz is not None:
        raise InputError(
            "`rate_hz=` is for a tape capture: give its `tracks=` too. To overrule a file's own "
            "rate, give `sample_rate_hz=`"
        )
    return layout


def _read(path: PathLike, chain: Chain | None, reading: ReadOptions) -> Recording:
    """No output may replace the model's file either."""
    source = read_recording(path, options=reading)
    return replace(source, files=(*source.files, *chain.files)) if chain else source
