"""Opening a recording or a tape's capture, screening it and correcting it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.screening.plausibility import plausibility_cautions
from holterbench.analysis.screening.screening import Screening, screen_recording
from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.corrected import CorrectedRecording, with_cautions
from holterbench.compensation.correction.filters import correct_leads
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import model_polarity
from holterbench.signals.arguments import also_named
from holterbench.signals.captures import is_audio
from holterbench.signals.cautions import Caution, caution, gathered, inherit, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording, with_gain
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from holterbench.chain.tape.layout import TapeLayout


@dataclass(frozen=True, kw_only=True)
class IntakeOptions:
    """What a file does not say of itself. These override a capture's ``.tape.toml``.

    Attributes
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
        The sample rate of a restored capture; 250 by default.
    screen : bool
        Judge the recording first: see `screen_recording`. Without it every voltage channel is a
        lead, and every sample is believed.
    reading : ReadOptions
        How to read the file. Its ``channels`` are all taken for leads if they are voltages; of a
        capture, they choose among the restored channels.
    apply_gain : bool
        Divide each lead by the gain that was measured for its model.

    Examples
    --------
    >>> upside_down = hb.IntakeOptions(invert=True)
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


@also_named(model="chain")
def load_corrected(
    path: Source,
    chain: Model | None = None,
    method: Method = "inverse",
    limits: InverseLimits = DEFAULT_LIMITS,
    options: IntakeOptions | None = None,
    *,
    rate_hz: float | None = None,
    apply_gain: bool = False,
    progress: Progress = no_progress,
) -> CorrectedRecording:
    """Open a recording or a tape's capture, screen it, and correct it for its recorder.

    ``path`` may also be a recording, or an array in mV with its ``rate_hz``. It is a capture if
    ``options`` give its tracks, or if it is an audio file with a ``.tape.toml`` beside it. The
    model, ``chain`` or ``model``, is a preset's name, a file, a model or a fit. With none, the
    recording is only screened. ``method`` and ``limits`` are as for `design_correction`, and
    ``apply_gain`` is as in `IntakeOptions`.

    The model is not yet tested against the ECG: `CorrectedRecording.audited` does that.

    Examples
    --------
    >>> hb.load_corrected("holter.hea", "medilog-mk1-pb3")
    <CorrectedRecording: holter, corrected for medilog-mk1-pb3>
    """
    options = options or IntakeOptions()
    options = replace(options, apply_gain=True) if apply_gain else options
    if isinstance(path, CorrectedRecording) and chain is None and options == IntakeOptions():
        inherit(path.doubts)
        return path
    with gathered() as cautions:
        model = None if chain is None else model_to_apply(chain, options.apply_gain)
        layout = _capture_layout(path, options)
        if layout is None:
            source = open_uncorrected(path, model, options, rate_hz)
            loaded = _from_recording(source, model, method, limits, options)
        elif model is None:
            raise InputError(
                f"{_file_of(path) or 'this'} is a tape capture, and restoring it needs `model=`"
            )
        else:
            capture = _opened(path, model, replace(options.reading, channels=()), rate_hz)
            loaded = _from_capture(capture, layout, model, method, limits, options, progress)
        pass_on(_slips(loaded, options))
    return with_cautions(loaded, cautions)


def model_to_apply(model: Model, apply_gain: bool = False) -> Chain:
    """The model, with its cautions passed on. Applying its gain answers the caution about that."""
    chain = as_model(model, apply_gain=apply_gain)
    if apply_gain and not any(each.measured_gain for each in (chain, *chain.leads.values())):
        caution(
            "unused-option",
            f"`apply_gain=True` has no effect, since model {chain.name} has no measured gain",
        )
    pass_on(chain.cautions)
    return chain


def open_uncorrected(
    source: Source, chain: Chain | None, options: IntakeOptions, rate_hz: float | None = None
) -> Recording:
    """Open, in mV, a file that is not described as a capture. One that proves to be is refused."""
    (recording,) = with_gain([_opened(source, chain, options.reading, rate_hz)], options.gain)
    if chain is None or not is_audio(_file_of(source)):
        return recording

    from holterbench.compensation.tape.capture import on_recording_time

    return on_recording_time(recording, chain.at_speed(options.speed))


def _opened(
    source: Source, chain: Chain | None, reading: ReadOptions, rate_hz: float | None
) -> Recording:
    """The recording, with the model's file among the inputs that no output may replace."""
    recording = as_recording(source, rate_hz, reading)
    return replace(recording, files=(*recording.files, *chain.files)) if chain else recording


def _file_of(source: Source) -> str:
    """The path of a source that may be a capture, or else "". A recording in mV cannot be one."""
    if isinstance(source, str | os.PathLike):
        return str(Path(source))
    if isinstance(source, Recording) and source.files and not source.lead_channels:
        return str(source.files[0])
    return ""


def _capture_layout(source: Source, options: IntakeOptions) -> "TapeLayout | None":
    """None for an ordinary recording. Tape code is imported only for what may be a capture."""
    layout, path = None, _file_of(source)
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


def _from_recording(
    source: Recording,
    chain: Chain | None,
    method: Method,
    limits: InverseLimits,
    options: IntakeOptions,
) -> CorrectedRecording:
    source, screening = _screened(source, options)
    if options.invert:
        source = source.map_leads(lambda lead, _: lead.map(np.negative), "inverted")
    if chain is None:
        return CorrectedRecording(source, source, screening=screening)
    chain = chain.at_speed(options.speed)
    chain = chain.time_reversed() if options.reverse else chain
    corrected, correction = correct_leads(source, chain, method, limits)
    return CorrectedRecording(corrected, source, chain, correction, screening=screening)


def _from_capture(
    capture: Recording,
    layout: "TapeLayout",
    chain: Chain,
    method: Method,
    limits: InverseLimits,
    options: IntakeOptions,
    progress: Progress,
) -> CorrectedRecording:
    from holterbench.compensation.tape.restoration import retime

    tape = retime(
        capture,
        layout,
        chain.at_speed(options.speed),
        rate_hz=options.rate_hz,
        invert=options.invert,
        use_pulses=options.gain is None,
        progress=progress,
    )
    channels = options.reading.channels
    source = tape.recording.only(channels) if channels else tape.recording
    from_sound_card = any(map(is_audio, capture.files))
    limits_mv = {s.name: abs(s.mv_per_unit) for s in tape.scales if from_sound_card}
    source, screening = _screened(source, options, limits_mv)
    done = tape.restoration(source, method, limits)
    return CorrectedRecording(
        done.recording, done.uncorrected, tape.applied, done.correction, done, screening
    )


def _screened(
    source: Recording, options: IntakeOptions, full_scale_mv: Mapping[str, float] | None = None
) -> tuple[Recording, Screening | None]:
    if not options.screen:
        return source, None
    chosen = options.tracks is not None or bool(options.reading.channels)
    screening = screen_recording(source, all_leads=chosen, full_scale_mv=full_scale_mv)
    return screening.recording, screening


def _slips(loaded: CorrectedRecording, options: IntakeOptions) -> Iterator[Caution]:
    """Signs of a slip: options that are at odds with the model, and an ECG unlike a heart's."""
    chain, screening = loaded.chain, loaded.screening
    if chain is None and (options.speed or options.reverse or options.apply_gain):
        yield Caution(
            "unused-option",
            "`speed=`, `reverse=True` and `apply_gain=True` change the model, so they have no "
            "effect without `model=`",
        )
    by_pulses = loaded.restoration and all(scale.pulses for scale in loaded.restoration.scales)
    if options.invert and chain and model_polarity(chain) < 0 and not by_pulses:
        yield Caution(
            "inverted-twice",
            f"model {chain.name} inverts already, so `invert=True` turns the ECG over twice and "
            "every ST level has the wrong sign. Leave it out",
        )
    if chain is None and screening:
        yield from high_pass_cautions(loaded.recording.lead_channels)
    turned = -1.0 if options.invert and loaded.restoration is None else 1.0

    def polarity(lead: Signal) -> float:
        return turned * (model_polarity(chain.for_lead(lead.name)) if chain else 1.0)

    if screening:
        yield from plausibility_cautions(screening, loaded.recording, polarity)
