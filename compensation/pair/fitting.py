"""A model for each lead, from a known input and the recording that was made of it.

The fit is poor if the coherence is below 0.8, the model misses by more than noise explains, the
recorder takes off a moving median, or the files seem to be in the wrong order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.leads import lead_key
from holterbench.compensation.identification.result import Fit, finished, held_for_model
from holterbench.compensation.pair.alignment import SHORTEST_S, TimeMap, coarse_map, refined_map
from holterbench.compensation.pair.lead import PairLead, coherence_of, fit_lead
from holterbench.compensation.tape.pulse_capture import recorder_output
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.dsp.resampling import at_rate
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST_RATE_HZ, _WORKING_RATE_HZ = 90.0, 250.0
_LONGEST_S = 180.0
_RELATED = 0.5  # the least coherence of two leads that have anything in common
_MAX_CLOCK_ERROR = 0.03  # more than a crystal or a tape transport errs by


@dataclass(frozen=True, eq=False, repr=False)
class PairFit(Fit):
    """A fit to a known input and its recording, over the stretch ``fitted_s`` of the output.

    The input's first sample comes at ``delay_s`` of the output, not counting the model's own lag.
    A second of the input lasts ``clock_ratio`` seconds of the output, whose timing strays from that
    by ``wow_rms_s``.
    """

    leads: tuple[PairLead, ...]
    delay_s: float
    clock_ratio: float
    wow_rms_s: float
    fitted_s: tuple[float, float]

    @property
    def coherence(self) -> float:
        """That of the least coherent lead."""
        return min(lead.coherence for lead in self.leads)

    def _subject(self) -> str:
        return (
            f"a known input, from {self.fitted_s[0]:.1f} to {self.fitted_s[1]:.1f} s of the output"
        )

    def _details(self) -> list[str]:
        wow = f", with {1000 * self.wow_rms_s:.1f} ms rms of wow" if self.wow_rms_s else ""
        return [
            f"The input starts at {self.delay_s:z.3f} s of the output. The output's clock gains "
            f"{round(1e6 * (self.clock_ratio - 1))} ppm{wow}.",
            *(
                f"Lead {lead.name!r} follows the input's {lead.input_name!r}, with a coherence of "
                f"{lead.coherence:.3f} and a scale of {lead.scale:.4g}. The standard uncertainty "
                f"of a typical ST level is {lead.st_sd_uv:.0f} µV."
                for lead in self.leads
            ),
        ]

    def _figures(self) -> dict[str, Any]:
        own = ("coherence", "delay_s", "clock_ratio", "wow_rms_s", "fitted_s")
        keys = ("name", "input_name", "coherence", "scale", "reduced_chi_square", "st_sd_uv")
        pairs = [{key: getattr(lead, key) for key in keys} for lead in self.leads]
        return {key: getattr(self, key) for key in own} | {"pairs": pairs}

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the model's gain and phase, and under them each lead's coherence."""
        from holterbench.signals.plotting.style import panels

        with panels(ax, 3, 7.5) as (gain, phase, coherence):
            self.model.plot([gain, phase])
            for lead in self.leads:
                coherence.plot(lead.frequency_hz, lead.coherence_spectrum, linewidth=0.9)
            coherence.set(ylabel="Coherence", ylim=(0, 1.02), xlabel=phase.get_xlabel())
            coherence.set(xscale="log", xlim=gain.get_xlim())
            coherence.xaxis.set_major_formatter("{x:g}")
            phase.set_xlabel("")
            return [gain, phase, coherence]


def fit_pair(
    known_input: Source,
    output: Source,
    *,
    name: str = "fitted",
    speed: float = 1.0,
    source: str = "",
    rate_hz: float | None = None,
) -> PairFit:
    """Fit a recorder model to a known input and the recording that was made of it.

    The input is a database record or a reference amplifier's trace. It may have been corrected,
    and the model then takes on its uncertainty. The output must be uncorrected. Each of its leads
    is fitted to the input's lead of the same name, or else to the one that it follows best.

    Delay, clock ratio, wow, scale and polarity are found from the two, and up to three minutes in
    which they overlap are fitted. If both are in volts, the model keeps the gain and clock error.
    Its frequencies are those of the output's clock. The other arguments are as in `fit_pulses`.

    Examples
    --------
    >>> recorded = hb.simulate("ecg.hea", "monitor-0.5").excerpt(0, 15)
    >>> hb.fit_pair("ecg.hea", recorded)
    <PairFit: good fit to a known input...>
    """
    with held_for_model() as of_input:
        inputs = _leads(as_recording(known_input, rate_hz), "input")
        opened = recorder_output(output, speed, rate_hz)
        outputs = _leads(opened.recording, "output")
        if any(lead.correction and not lead.correction.errors for lead in inputs):
            caution(
                "uncertainty-unknown",
                "the known input has been corrected, but its file does not say how well, so the "
                "model's intervals leave that out. Correct it again from the original",
            )
        result = _fit_leads(inputs, outputs, name, opened.speed, source)
    return replace(result, model=finished(result.model, of_input))


def _fit_leads(
    inputs: list[Signal], outputs: list[Signal], name: str, speed: float, source: str
) -> PairFit:
    if len({lead_key(lead.name) for lead in outputs}) < len(outputs):
        raise InputError("two of the output's leads have the same name: choose with `channels=`")
    time_map = coarse_map(inputs, outputs)
    start_s, end_s = _overlap_s(time_map, inputs, outputs)
    rate_hz = min(outputs[0].rate_hz, _WORKING_RATE_HZ)
    size = int((end_s - start_s) * rate_hz)
    first = round(start_s * rate_hz)
    start_s = first / rate_hz
    recorded = [at_rate(lead, rate_hz).read(first, first + size) for lead in outputs]

    def coherences() -> Floats:
        given = [time_map.warped(lead, start_s, size, rate_hz) for lead in inputs]
        return np.array([[coherence_of(x, y, rate_hz)[2] for x in given] for y in recorded])

    rough = coherences()
    clearest = int(rough.max(axis=1).argmax())
    # Another lead may be as coherent, but its waves come at other times.
    its_input = _source_of(outputs[clearest], inputs, rough[clearest])
    time_map = refined_map(time_map, its_input, recorded[clearest], start_s, rate_hz)
    clock_error_ppm = _clock_error_ppm(time_map)
    models, leads, late_s = {}, [], []
    for lead, samples, row in zip(outputs, recorded, coherences(), strict=True):
        if row.max() < _RELATED:
            caution(
                "lead-not-fitted",
                f"{lead.name!r} follows no lead of the input, so it was not fitted",
            )
            continue
        known = _source_of(lead, inputs, row)
        if _namesake(lead, inputs) not in (None, inputs.index(known)):
            caution(
                "leads-swapped",
                f"the output's {lead.name!r} holds the input's {known.name!r}, and was fitted to "
                "that. Check the wiring",
            )
        model, fitted, own_late_s = fit_lead(
            known,
            Signal.from_array(samples, rate_hz, lead.unit, lead.name),
            time_map,
            start_s,
            name=name if len(outputs) == 1 else f"{name}, lead {lead.name}",
            speed=speed,
            source=source,
        )
        if model.measured_gain and speed == 1:
            model = replace(model, clock_error_ppm=clock_error_ppm)
        models[lead.name] = model
        late_s.append(own_late_s)
        leads.append(fitted)
    if not leads:
        raise InputError(f"the output does not hold the input: their coherence is under {_RELATED}")
    model = Chain.of_leads(models, name=name) if len(outputs) > 1 else models[outputs[0].name]
    return PairFit(
        model=model,
        leads=tuple(leads),
        delay_s=-time_map.start_s / time_map.ratio + float(np.median(late_s)),
        clock_ratio=1 / time_map.ratio,
        wow_rms_s=0.0 if time_map.wow is None else float(np.std(time_map.wow.c[-1])),
        fitted_s=(start_s, end_s),
    )


def _leads(given: Recording, role: str) -> list[Signal]:
    leads = [
        lead
        for lead in given.signals
        if (lead.is_voltage or lead.unit == UNCALIBRATED) and lead.rate_hz >= _LOWEST_RATE_HZ
    ]
    if not leads:
        raise InputError(f"the {role} has no lead sampled at {_LOWEST_RATE_HZ:g} Hz or more")
    if min(lead.duration_s for lead in leads) < SHORTEST_S:
        raise InputError(f"the {role} is too short: at least {SHORTEST_S:g} s are needed")
    return leads


def _overlap_s(found: TimeMap, inputs: list[Signal], outputs: list[Signal]) -> tuple[float, float]:
    """The stretch to fit, on the output's clock. A recorder rings for a moment at each end."""
    held_s = np.array([0, min(lead.duration_s for lead in inputs)])
    first_s, last_s = (held_s - found.start_s) / found.ratio
    first_s = max(first_s, 0) + 0.3
    last_s = min(last_s, *(lead.duration_s for lead in outputs)) - 0.3
    if last_s - first_s < SHORTEST_S - 1:
        raise InputError(f"the input and the output overlap for under {SHORTEST_S:g} s")
    start_s = max(first_s, min(found.anchor_s - _LONGEST_S / 2, last_s - _LONGEST_S))
    return float(start_s), float(min(last_s, start_s + _LONGEST_S))


def _source_of(lead: Signal, inputs: list[Signal], coherence: Floats) -> Signal:
    """The input of the same name, unless another leaves far less unexplained."""
    own = _namesake(lead, inputs)
    if own is not None and 1 - coherence[own] < 2 * (1 - coherence.max()) + 1e-3:
        return inputs[own]
    return inputs[int(coherence.argmax())]


def _namesake(lead: Signal, inputs: list[Signal]) -> int | None:
    named = (at for at, known in enumerate(inputs) if lead_key(known.name) == lead_key(lead.name))
    return next(named, None)


def _clock_error_ppm(found: TimeMap) -> float | None:
    if abs(found.ratio - 1) <= _MAX_CLOCK_ERROR:
        return 1e6 * (1 / found.ratio - 1)
    caution(
        "sample-rate-misstated",
        f"a second of the input lasts {1 / found.ratio:.4g} s in the output, so one of their "
        "sample rates is misstated. The model's frequencies are on the output's clock",
    )
    return None
