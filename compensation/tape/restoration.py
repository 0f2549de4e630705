"""From the capture of a tape's replay to a corrected recording, on recording time."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.tape.layout import TapeLayout
from holterbench.compensation.correction.filters import Correction, correct_leads, design_correction
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.tape.events import DROPOUT, MARK
from holterbench.compensation.tape.lead_scale import LeadScale, scale_from_pulses
from holterbench.compensation.tape.ph import restored_ph
from holterbench.compensation.tape.time_base import (
    DEFAULT_RATE_HZ,
    TapeTiming,
    TimeBase,
    recover_time_base,
)
from holterbench.signals.cautions import Caution, caution, inherit, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.plurals import counted, joined
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

_RATE_RANGE_HZ = 100.0, 2000.0


@dataclass(frozen=True, eq=False)
class Restoration:
    """A restored tape. Its samples are computed from the capture as they are read.

    ``recording`` holds the corrected ECG tracks in mV, then pH. ``uncorrected`` is the same, but
    with the recorder's distortion still in it. ``chain`` is the model at the speed that was
    measured, and ``correction`` is the first lead's filter.
    """

    recording: Recording
    uncorrected: Recording
    timing: TapeTiming
    scales: tuple[LeadScale, ...]
    chain: Chain
    correction: Correction
    is_reversed: bool

    def summary(self) -> dict[str, object]:
        """The filter, the timing, the scales and the events, as plain values."""
        events = self.recording.events
        counts = Counter(event.text for event in events)
        return {
            **self.correction.summary(),
            **asdict(self.timing),
            "reversed": self.is_reversed,
            "duration_s": self.recording.duration_s,
            "channels": [signal.name for signal in self.recording.signals],
            "scales": [asdict(scale) for scale in self.scales],
            "event_marks": counts[MARK],
            "dropouts": counts[DROPOUT],
            "dropout_s": sum(event.duration_s for event in events if event.text == DROPOUT),
            "events": [asdict(event) for event in events],
        }

    def __str__(self) -> str:
        timing, events = self.timing, self.recording.events
        held = joined(signal.name for signal in self.recording.signals)
        ran = f"{'backwards ' if self.is_reversed else ''}at ×{timing.speed:.2f}"
        lines = [f"{self.recording.duration_s:.1f} s of tape restored, with the channels {held}."]
        if timing.from_timing_track:
            marks = counted(sum(event.text == MARK for event in events), "event mark")
            gaps_s = [event.duration_s for event in events if event.text == DROPOUT]
            lost = f", with {sum(gaps_s):.1f} s lost" if gaps_s else ""
            lines += [
                f"The tape ran {ran}. Its wow was {timing.wow_rms_pct:.2f}% rms and "
                f"{timing.wow_peak_pct:.2f}% at its peak, and has been removed.",
                f"Times scatter by {timing.jitter_ms:.2g} ms rms, and may be out by "
                f"{timing.end_error_s:.2g} s at the end.",
                f"The tape has {marks} and {counted(len(gaps_s), 'dropout')}{lost}.",
            ]
        else:
            lines.append(
                f"The tape is taken to have run {ran}, so times may be out by "
                f"{timing.end_error_s:.0f} s at the end."
            )
        if timing.lead_in_s or timing.tail_s:
            lines.append(
                f"Blank tape was left out: {timing.lead_in_s:.1f} s before the recording, and "
                f"{timing.tail_s:.1f} s after it."
            )
        lines += [
            f"The scale of {scale.name} is {scale.mv_per_unit:.4g} mV per unit, "
            + (f"from {scale.pulses} calibration pulses." if scale.pulses else "as stated.")
            for scale in self.scales
        ]
        return "\n  ".join([*lines, str(self.correction)])

    def __repr__(self) -> str:
        return f"<Restoration: {self.recording.duration_s:.0f} s at x{self.timing.speed:.2f}>"


@dataclass(frozen=True, eq=False)
class RetimedTape:
    """A capture on recording time and in mV. ``chain`` is the model at the measured speed."""

    recording: Recording
    timing: TapeTiming
    scales: tuple[LeadScale, ...]
    chain: Chain
    is_reversed: bool
    cautions: tuple[Caution, ...] = ()

    @property
    def applied(self) -> Chain:
        """The model that the leads have passed through, now that they run forwards."""
        return self.chain.time_reversed() if self.is_reversed else self.chain

    def restoration(self, source: Recording, method: Method, limits: InverseLimits) -> Restoration:
        """Correct ``source``, which is `recording` or a screened copy of it."""
        source = replace(source, cautions=(*self.cautions, *source.cautions))
        if source.lead_channels:
            recording, used = correct_leads(source, self.applied, method, limits)
        else:
            rate_hz = source.signals[0].rate_hz
            recording, used = source, design_correction(self.applied, rate_hz, method, limits)
        return Restoration(
            recording, source, self.timing, self.scales, self.chain, used, self.is_reversed
        )


def restore(capture: Recording, layout: TapeLayout, chain: Chain, **options: Any) -> Restoration:
    """`retime` a capture and correct it by the inverse, with no screening."""
    tape = retime(capture, layout, chain, **options)
    return tape.restoration(tape.recording, "inverse", DEFAULT_LIMITS)


@keeps_cautions
def retime(
    capture: Recording,
    layout: TapeLayout,
    chain: Chain,
    *,
    rate_hz: float | None = None,
    invert: bool = False,
    use_pulses: bool = True,
    progress: Progress = no_progress,
) -> RetimedTape:
    """Retime and scale a capture, with every channel of the result at ``rate_hz``.

    ``invert`` turns the ECG tracks upside down. Without ``use_pulses`` only the layout's scales
    count.
    """
    inherit(capture.cautions)
    rate_hz = DEFAULT_RATE_HZ if rate_hz is None else rate_hz
    low_hz, high_hz = _RATE_RANGE_HZ
    if not low_hz <= rate_hz <= high_hz:
        raise InputError(f"the rate must be from {low_hz:g} to {high_hz:g} Hz, not {rate_hz:g}")
    if not (layout.channels("ecg") or (layout.channels("ph", "pwm") and layout.calibration)):
        raise InputError(
            f"{capture.name} has nothing to restore: no track is an ECG or a calibrated pH. Check "
            "`tracks=` and `buffers=`"
        )
    if layout.reversed and capture.cut_short:
        caution(
            "start-lost",
            f"{capture.name} is a reversed capture that was cut short, so it has lost the "
            "recording's start. The result has no clock time, and a diary's start line would put "
            "its entries late",
        )
        layout = replace(layout, start_time=None, start_date=None)
    base = recover_time_base(capture, layout, chain.speed, progress=progress)
    chain = chain.at_speed(base.timing.speed)
    leads = [_lead(capture, layout, n, base, rate_hz) for n in layout.channels("ecg")]
    leads = [lead.map(np.negative) for lead in leads] if invert else leads
    applied = chain.time_reversed() if layout.reversed else chain
    scales = tuple(
        _scale(capture, lead, layout.tracks[n].mv_per_unit, applied if use_pulses else None)
        for n, lead in zip(layout.channels("ecg"), leads, strict=True)
    )
    direction = ", reversed" if layout.reversed else ""
    uncorrected = Recording(
        (*map(LeadScale.apply, scales, leads), *_ph(capture, layout, base, rate_hz)),
        name=capture.name,
        start_time=layout.start_time,
        start_date=layout.start_date,
        events=base.events,
        comments=(f"restored from a replay at x{chain.speed:.4f}{direction}",),
        files=(*capture.files, *layout.files),
    )
    return RetimedTape(uncorrected, base.timing, scales, chain, layout.reversed)


def _lead(
    capture: Recording, layout: TapeLayout, channel: int, base: TimeBase, rate_hz: float
) -> Signal:
    name = layout.tracks[channel].name or f"ECG {layout.channels('ecg').index(channel) + 1}"
    return replace(base.lead(capture.signals[channel], rate_hz), name=name)


def _scale(
    capture: Recording, lead: Signal, stated: float | None, chain: Chain | None
) -> LeadScale:
    if chain and (scale := scale_from_pulses(lead, chain.for_lead(lead.name), stated)):
        return scale
    if stated is None:
        raise InputError(
            f"{lead.name} of {capture.name} has no 1 mV pulses at its start, so its scale is "
            "unknown. Give it in mV per unit, with `gain=` or as mv_per_unit in the .tape.toml"
        )
    return LeadScale(lead.name, stated)


def _ph(capture: Recording, layout: TapeLayout, base: TimeBase, rate_hz: float) -> list[Signal]:
    for channel in layout.channels("ph", "pwm"):
        track, place = layout.tracks[channel], f"{capture.name}: pH on track {channel + 1}"
        if layout.calibration is None:
            caution(
                "ph-uncalibrated",
                f"{place} is left out, since it has no calibration. Give its level in two "
                "buffers with `buffers=`",
            )
            continue
        signal = replace(capture.signals[channel], name=track.name or "pH")
        is_train = track.role == "pwm"
        try:
            return [restored_ph(signal, layout.calibration, base, rate_hz, pulse_train=is_train)]
        except InputError as error:
            raise InputError(
                f"{place}: {error}. To restore the rest, give this track the role unused"
            ) from error
    return []
