"""What a file holds, whichever of the product's kinds it is."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.diary.lines import is_diary, read_lines
from holterbench.signals.cautions import Caution, as_cautions, caution_keys, keeps_cautions
from holterbench.signals.formats.options import Reading, ReadOptions
from holterbench.signals.formats.recording_files import recording_from
from holterbench.signals.formats.response_csv import is_response, responses_from
from holterbench.signals.formats.text import one_line, opening_lines
from holterbench.signals.lineage import AppliedCorrection
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.recording import CAUTION_NOTE, Recording
from holterbench.signals.response import FrequencyResponse
from holterbench.signals.signal import BLOCK_SAMPLES, Signal

if TYPE_CHECKING:
    from holterbench.chain.chain import Chain

_SHOWN_COMMENTS = 10
_RESPONSE_FACTS = ("source", "speed", "inverted", "sample_rate_hz", "has_phase", "cautions")
_MEASURED_FACTS = ("measured_gain", "clock_error_ppm")


@dataclass(frozen=True)
class FileDescription:
    """What a file holds. ``str`` gives the text that ``holterbench info`` prints.

    ``kind`` is recording, response, diary, model, plan or tape description. ``facts`` are the
    findings by name, as ``info --json`` gives them. The text is the ``headline`` and then the
    ``details``, such as a line for each channel.
    """

    kind: str
    facts: Mapping[str, object]
    headline: str
    details: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def summary(self) -> dict[str, object]:
        """The kind and the facts, ready for JSON."""
        return {"kind": self.kind, **self.facts, **caution_keys(self.cautions)}

    def __repr__(self) -> str:
        return f"<FileDescription: {self.kind}, {self.headline}>"

    def __str__(self) -> str:
        return "\n  ".join(map(one_line, (f"{self.kind}, {self.headline}", *self.details)))


@keeps_cautions
def describe_file(path: PathLike, options: ReadOptions | None = None) -> FileDescription:
    """Read a file as the commands would, so that a fault in it is named here too.

    It is a recording, response, diary, model, plan or tape description. For the first two, which
    take ``options``, the result also gives the layout that was taken and what was assumed.
    """
    source = Path(path)
    reading = Reading(source, options or ReadOptions())
    if source.suffix.lower() == ".json":
        return _plan(source)
    if source.suffix.lower() == ".toml":
        has_tracks = any(re.match(r"\[*\s*track\b", line) for line in opening_lines(source))
        is_tape = has_tracks or source.name.lower().endswith(".tape.toml")
        return _tape(source) if is_tape else _model(source)
    if is_response(source, options):
        found = _response(*responses_from(reading))
    elif is_diary(source):
        return _diary(source)
    else:
        recording = recording_from(reading)
        found = _recording(recording, _missing_samples(recording.signals))
    # An assumption that is doubtful is a caution too, and is shown only as that.
    safe = (text for text in reading.assumptions if not any(text in c for c in found.cautions))
    told = (f"layout: {reading.layout}", *(f"assumed: {text}" for text in safe))
    facts = {**found.facts, "layout": reading.layout, "assumptions": reading.assumptions}
    return replace(found, facts=facts, details=(*found.details, *told))


def describe(content: Recording | FrequencyResponse) -> FileDescription:
    return _recording(content) if isinstance(content, Recording) else _response(content)


def _missing_samples(signals: Sequence[Signal]) -> list[int]:
    """Channels are read at the same pace, since they may share what is costly to read."""
    counts = [0] * len(signals)
    for start in range(0, max(map(len, signals)), BLOCK_SAMPLES):
        for number, signal in enumerate(signals):
            block = signal.read(start, min(start + BLOCK_SAMPLES, len(signal)))
            counts[number] += int(np.count_nonzero(np.isnan(block)))
    return counts


def _recording(recording: Recording, missing: Sequence[int] = ()) -> FileDescription:
    facts = {
        "channels": list(map(_channel, recording.signals)),
        **({"missing_samples": missing} if missing else {}),
        "duration_s": recording.duration_s,
        "start_date": recording.start_date,
        "start_time": recording.start_time,
        "cut_short": recording.cut_short,
        "events": [asdict(event) for event in recording.events],
        "comments": recording.comments,
    }
    width = max(len(signal.name) for signal in recording.signals)
    details = [
        f"{number}: {s.name:<{width}}  {s.unit or 'uncalibrated'}, {s.rate_hz:.10g} Hz, "
        f"{s.length} samples"
        for number, s in enumerate(recording.signals)
    ]
    for number, count in enumerate(missing):
        details[number] += f", {count} missing"
    details += _known_of(recording.signals)
    comments = [comment for comment in recording.comments if not comment.startswith(CAUTION_NOTE)]
    details += [f"# {comment.lstrip('# ')}" for comment in comments[:_SHOWN_COMMENTS]]
    headline = _duration(recording.duration_s)
    if start := [str(x) for x in (recording.start_date, recording.start_time) if x is not None]:
        headline += f" from {' '.join(start)}"
    if recording.events:
        headline += f", {counted(len(recording.events), 'event')}"
    return FileDescription("recording", facts, headline, tuple(details), recording.all_cautions())


def _channel(signal: Signal) -> dict[str, object]:
    """The last three keys stand only where the file says something of them."""
    facts: dict[str, object] = {"name": signal.name, "unit": signal.unit}
    facts |= {"rate_hz": signal.rate_hz, "samples": signal.length}
    if signal.stated_filters:
        facts["stated_filters"] = asdict(signal.stated_filters)
    if signal.transducer:
        facts["transducer"] = signal.transducer
    if done := signal.correction:
        has_errors = done.errors is not None
        facts["correction"] = {
            "model": done.model,
            "method": done.method,
            "uncertainty": has_errors,
        }
    return facts


def _known_of(signals: Sequence[Signal]) -> list[str]:
    """A line for each statement, which names its channels unless it holds for all."""
    channels: dict[tuple[str, str], list[str]] = {}
    for signal in signals:
        statements = {
            "stated filters": signal.stated_filters,
            "transducer": signal.transducer,
            "correction": signal.correction and _correction(signal.correction),
        }
        for kind, statement in statements.items():
            if statement:
                channels.setdefault((kind, str(statement)), []).append(signal.name)
    return [
        f"{kind}: {text}" if len(names) == len(signals) else f"{kind} of {', '.join(names)}: {text}"
        for (kind, text), names in channels.items()
    ]


def _correction(done: AppliedCorrection) -> str:
    stored = (
        "is stored"
        if done.errors
        else "is not stored, so intervals allow for noise but not for the model's error"
    )
    return f"model {done.model}, method {done.method}; its uncertainty {stored}"


def _gain_and_clock(measured: "FrequencyResponse | Chain") -> list[str]:
    lines = []
    if measured.measured_gain is not None:
        lines.append(f"measured gain: {measured.measured_gain:.4g} mV per mV")
    if measured.clock_error_ppm is not None:
        lines.append(f"clock error: {measured.clock_error_ppm:+.0f} ppm")
    return lines


def _duration(seconds: float) -> str:
    hours = f" ({seconds / 3600:.2f} h)" if seconds >= 3600 else ""
    return f"{seconds:.7g} s{hours}"


def _response(response: FrequencyResponse, *others: FrequencyResponse) -> FileDescription:
    ranges = {
        "band_hz": response.band_hz,
        "gain_range": (response.gain.min(), response.gain.max()),
        "phase_range_deg": (response.phase_deg.min(), response.phase_deg.max()),
    }
    band, gain, phase = (f"{low:.5g} to {high:.5g}" for low, high in ranges.values())
    uncertain = response.gain_sd is not None or response.phase_sd_deg is not None
    facts = {"points": len(response), **ranges, "uncertainty": uncertain}
    facts |= {name: getattr(response, name) for name in (*_RESPONSE_FACTS, *_MEASURED_FACTS)}
    leads = facts["leads"] = [each.lead for each in (response, *others) if each.lead]
    details = [f"gain {gain}", f"phase {phase} degrees" if response.has_phase else "no phase"]
    details.append(f"source: {response.source}")
    if leads:
        details.append(f"leads: {', '.join(leads)}")
    if response.sample_rate_hz:
        details.append(f"a digital recorder, at {response.sample_rate_hz:g} Hz")
    elif response.speed:
        details.append(f"measured at {response.speed:.5g} times the recording speed")
    if response.inverted:
        details.append("the recorder inverts the signal")
    facts["by_lead"] = {
        each.lead: {name: getattr(each, name) for name in _MEASURED_FACTS}
        for each in (response, *others)
        if each.lead
    }
    for each in (response, *others):
        details += [
            f"lead {each.lead}: {line}" if others else line for line in _gain_and_clock(each)
        ]
    return FileDescription(
        "response",
        facts,
        f"{len(response)} points from {band} Hz, {'with' if uncertain else 'no'} uncertainties",
        tuple(details),
        as_cautions(found for each in (response, *others) for found in each.cautions),
    )


def _diary(path: Path) -> FileDescription:
    lines = read_lines(path)
    entries = [{"line": x.number, "time": x.when, "text": x.text, "kinds": x.kinds} for x in lines]
    return FileDescription(
        "diary",
        {"entries": entries, "counts": Counter(kind for x in lines for kind in x.kinds)},
        "1 entry" if len(lines) == 1 else f"{len(lines)} entries",
        tuple(f"{x.when}  {x.text}  [{', '.join(x.kinds)}]" for x in lines),
    )


def _model(path: Path) -> FileDescription:
    from holterbench.chain.model_file import load_model

    return _chain(load_model(path))


def _chain(chain: "Chain") -> FileDescription:
    leads = {name: _chain(lead) for name, lead in chain.leads.items()}
    facts = {
        "name": chain.name,
        "description": chain.description,
        "speed": chain.speed,
        "valid_band_hz": chain.valid_band_hz,
        "poor": chain.poor,
        "cautions": chain.cautions,
        **{name: getattr(chain, name) for name in (*_MEASURED_FACTS, "gain_applied")},
        "stages": [{"side": side, "kind": s.kind, **s.values} for side, s in chain.stages()],
        "leads": {name: lead.facts for name, lead in leads.items()},
    }
    details = [chain.description] if chain.description else []
    if chain.valid_band_hz:
        details.append("measured from {:g} to {:g} Hz".format(*chain.valid_band_hz))
    details += _gain_and_clock(chain)
    if chain.gain_applied:
        details.append("corrections divide by the measured gain")
    for side, stage in chain.stages():
        values = (f"{key} {x:.4g}" for key, x in stage.values.items() if isinstance(x, int | float))
        details.append(", ".join([f"{side}: {stage.kind}", *values]))
    details += [f"lead {name}: {line}" for name, lead in leads.items() for line in lead.details]
    rate_hz = chain.sample_rate_hz
    kind = (
        f"digital, at {rate_hz:g} Hz"
        if rate_hz
        else f"replayed at {chain.speed:g} times the recording speed"
    )
    headline = f"{chain.name}, {kind}{', a poor fit' if chain.poor else ''}"
    return FileDescription("model", facts, headline, tuple(details), chain.cautions)


def _plan(path: Path) -> FileDescription:
    from holterbench.instruments.programmes.files import load_plan

    plan = load_plan(path)
    segments = [
        {"name": s.name, "duration_s": s.duration_s, "tones_hz": s.tone_hz} for s in plan.segments
    ]
    return FileDescription(
        "plan",
        {"method": plan.method, "duration_s": plan.duration_s, "segments": segments},
        f"{plan.method}, {_duration(plan.duration_s)}",
        tuple(
            f"{s.name}: {s.duration_s:.4g} s, {counted(len(s.tones), 'tone')}"
            for s in plan.segments
        ),
    )


def _tape(path: Path) -> FileDescription:
    from holterbench.chain.tape.layout import load_layout

    layout = load_layout(path)
    details = [
        f"track {number}: {track.role} {track.name}"
        + (f", {track.mv_per_unit:g} mV per unit" if track.mv_per_unit else "")
        for number, track in enumerate(layout.tracks, 1)
    ]
    headline = (
        f"replayed at {layout.speed:g} times the recording speed"
        if layout.speed
        else "speed not stated"
    )
    if layout.reversed:
        headline += ", reversed"
    if layout.calibration:
        headline += ", with pH buffers"
    facts = {key: value for key, value in asdict(layout).items() if key != "files"}
    return FileDescription("tape description", facts, headline, tuple(details))
