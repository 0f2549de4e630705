"""A model for each lead, from recordings of a patient simulator.

The fit is poor if the TP segment will not flatten, the PQ segment is left off its level, the beats
are clipped, or the recorder takes off a moving median.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.leads import lead_key
from holterbench.compensation.identification.model import build_model
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.result import checked, finished, held_for_model
from holterbench.compensation.simulator.baseline import (
    flat_baseline,
    tp_segment_s,
    window,
)
from holterbench.compensation.simulator.cycles import Cycles, simulator_cycles
from holterbench.compensation.simulator.leads import borrows, fit_together, own_chi_square
from holterbench.compensation.simulator.result import SimulatorBeat, SimulatorFit
from holterbench.compensation.tape.pulse_capture import recorder_outputs
from holterbench.compensation.waveforms.equations import Equations, pooled
from holterbench.compensation.waveforms.selection import UNMEASURED_LAG, st_sd_uv
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources
from holterbench.signals.formats.toml_document import located
from holterbench.signals.plurals import joined
from holterbench.signals.recording import Recording

_TOP_HZ = 40.0
# Judgements. The simulator recordings give up to 1.2, 22 µV and 8 µV.
_MAX_CHI_SQUARE = 4.0
_MAX_ST_SD_UV = 25.0
_MAX_PQ_STEP_UV = 20.0


def fit_simulator(
    recordings: Sources,
    *,
    name: str = "fitted",
    speed: float = 1.0,
    source: str = "",
    rate_hz: float | None = None,
) -> SimulatorFit:
    """Fit each lead's low-frequency response to uncorrected recordings of a patient simulator.

    Each holds normal sinus rhythm at one steady rate, best at 30 to 60 bpm, and their leads are
    matched by name. The TP segment is taken to be flat, and the ST level is never used. The model
    leaves out the low-pass end of the band, which cannot be seen. Beats that vary as a patient's
    do, or that leave no TP segment, are refused. The other arguments are as in `fit_pulses`.

    Examples
    --------
    >>> hb.fit_simulator("simulator.hea")
    <SimulatorFit: good fit to a simulator's TP segment at 40 bpm>
    """
    with held_for_model() as of_input:
        opened, speed = recorder_outputs(recordings, speed, rate_hz)
        result = _fit_leads(opened, name, speed, source)
    return replace(result, model=finished(result.model, of_input))


def _fit_leads(recordings: list[Recording], name: str, speed: float, source: str) -> SimulatorFit:
    read = [(recording.name, _cycles(recording)) for recording in recordings]
    segments = [(cycles, tp_s) for _, cycles in read if (tp_s := tp_segment_s(cycles))]
    own = _equations(segments)
    fits = dict(zip(own, fit_together(list(own.values())), strict=True))
    beats = {
        lead: [
            _beat(recording, cycles, at, found, dict(segments).get(cycles))
            for recording, cycles in read
            for at, spelling in enumerate(cycles.names)
            if lead_key(spelling) == lead_key(lead)
        ]
        for lead, found in fits.items()
    }
    slowest_hz = min(1 / cycles.period_s for cycles, _ in segments)
    models = {}
    for lead, found in fits.items():
        fitted = build_model(
            found,
            name=name if len(own) == 1 else f"{name}, lead {lead}",
            source="fit to a simulator's TP segment" + (f" in {source}" if source else ""),
            description="Fitted to a patient simulator, whose TP segment is taken to be flat. "
            "It leaves out the low-pass end of the band.",
            band_hz=(float(f"{slowest_hz:.2g}"), _TOP_HZ),
            speed=speed,
            tape=speed != 1,
            also_uncertain=[UNMEASURED_LAG],
        )
        not_linear = _non_linearities(lead, found, [cycles for cycles, _ in segments])
        models[lead] = checked(
            fitted.model, [*not_linear, *_misfits(found, own[lead], beats[lead])]
        )
    model = Chain.of_leads(models, name=name) if len(models) > 1 else models[next(iter(own))]
    borrowed = tuple(
        lead for lead, found in fits.items() if borrows(found.best, own[lead], own.values())
    )
    return SimulatorFit(
        model=replace(model, notes=tuple(_notes(name, slowest_hz, borrowed))),
        beats=tuple(chain.from_iterable(beats.values())),
        borrowed=borrowed,
        reduced_chi_square=max(own_chi_square(fits[lead].best, own[lead]) for lead in own),
        st_sd_uv=max(map(st_sd_uv, fits.values())),
    )


def _notes(name: str, slowest_hz: float, borrowed: tuple[str, ...]) -> Iterator[str]:
    """What no fit to a simulator can see."""
    yield (
        f"Model {name} rests on a simulator's flat TP segment, which cannot rule out a median "
        "baseline filter. Such a filter shrinks a patient's ST changes, and the intervals do not "
        "allow for that. To check, record the simulator with its ST set to about 0.3 mV, add that "
        "recording to the fit, and see that its corrected level equals the setting"
    )
    yield (
        f"Model {name} is extrapolated below the simulator's heart rate, {slowest_hz:.2g} Hz, and "
        "its intervals allow for that"
    )
    if borrowed:
        yield (
            f"The simulator's beat says little of {joined(borrowed)}, so model {name} borrows the "
            "response there in part from the other leads"
        )


def _cycles(recording: Recording) -> Cycles:
    leads = recording.leads()
    with located(recording.name):
        live = [lead for lead in leads if np.nanstd(np.append(lead.excerpt(0, 120).samples, 0))]
        if not live:
            raise InputError("every lead is flat")
        if len({lead_key(lead.name) for lead in live}) < len(live):
            raise InputError("two leads have the same name, so a model could not tell them apart")
        return simulator_cycles(live)


def _equations(usable: list[tuple[Cycles, tuple[float, float]]]) -> dict[str, Equations]:
    """Each lead's, over all the recordings that hold it."""
    if not usable:
        raise InputError(
            "no flat stretch lies between the T and P waves: record normal sinus rhythm at "
            "60 bpm or slower, with the simulator's artefacts switched off"
        )
    names: dict[str, str] = {}
    parts: dict[str, list[Equations]] = {}
    for cycles, tp_s in usable:
        for lead, name in enumerate(cycles.names):
            first_spelling = names.setdefault(lead_key(name), name)
            parts.setdefault(first_spelling, []).append(flat_baseline(cycles, lead, tp_s))
    return {name: pooled(own) for name, own in parts.items()}


def _non_linearities(lead: str, found: Posterior, fitted: list[Cycles]) -> Iterator[Caution]:
    if any(lead_key(name) == lead_key(lead) for cycles in fitted for name in cycles.clipped):
        yield Caution("clipped", "the beats are clipped. Turn the simulator's amplitude down")
    # A linear high-pass would put the mean at zero, and DC coupling would need no stage.
    if found.best.terms and all(cycles.median_is_zero for cycles in fitted):
        yield Caution(
            "moving-median",
            "the recording's median is held at zero, so the recorder takes off a moving median. "
            "That moves ST differently in each ECG, and no filter can undo it",
        )


def _misfits(found: Posterior, own: Equations, beats: list[SimulatorBeat]) -> Iterator[Caution]:
    if (step_uv := max(map(_pq_step_uv, beats))) > _MAX_PQ_STEP_UV:
        yield Caution(
            "pq-not-level",
            f"after correction the PQ segment lies {step_uv:.0f} µV from the TP segment. A "
            "simulator keeps the two level, so the model is probably wrong",
        )
    if (chi_square := own_chi_square(found.best, own)) > _MAX_CHI_SQUARE:
        yield Caution(
            "misfit",
            f"the corrected TP segment strays from level by {np.sqrt(chi_square):.1f} times what "
            "noise explains. The simulator's baseline may not be flat, or the recorder not linear",
        )
    if (sd_uv := st_sd_uv(found)) > _MAX_ST_SD_UV:
        yield Caution(
            "too-little-evidence",
            f"the recordings leave a typical ST level uncertain by ±{sd_uv:.0f} µV. "
            "Record a slower rate, a larger beat or for longer",
        )


def _beat(
    recording: str, cycles: Cycles, lead: int, found: Posterior, tp_s: tuple[float, float] | None
) -> SimulatorBeat:
    recorded = cycles.mean[lead]
    harmonics_hz = np.arange(1, len(recorded) // 2 + 1) / cycles.period_s
    spectrum = np.fft.rfft(recorded)[1:] / np.exp(found.best.log_response(harmonics_hz)[0])
    corrected = np.fft.irfft(np.append(0, spectrum), len(recorded))
    pq, st = window(cycles, cycles.onset_s - 0.02), window(cycles, cycles.j_point_s + 0.04)
    recorded, corrected = recorded - pq @ recorded, corrected - pq @ corrected
    return SimulatorBeat(
        recording=recording,
        lead=cycles.names[lead],
        heart_rate_bpm=60 / cycles.period_s,
        tp_s=tp_s,
        recorded_mv=recorded,
        corrected_mv=corrected,
        recorded_st_uv=1000 * float(st @ recorded),
        corrected_st_uv=1000 * float(st @ corrected),
    )


def _pq_step_uv(beat: SimulatorBeat) -> float:
    """How far the corrected TP segment lies from the PQ level, which was not fitted."""
    if beat.tp_s is None:
        return 0.0
    start, stop = np.rint(np.array(beat.tp_s) * len(beat.corrected_mv) * beat.heart_rate_bpm / 60)
    return 1000 * abs(float(beat.corrected_mv[int(start) : int(stop)].mean()))
