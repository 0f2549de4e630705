"""A model for each lead, from recordings of a patient simulator.

The fit is poor if the TP segment will not flatten, the PQ segment is left off its level, the beats
are clipped, or the recorder takes off a moving median.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.leads import lead_key
from holterbench.compensation.identification.model import build_model
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.result import Fit, checked, finished, held_for_model
from holterbench.compensation.simulator.cycles import (
    Cycles,
    flat_baseline,
    simulator_cycles,
    tp_segment_s,
    window,
)
from holterbench.compensation.simulator.leads import borrows, fit_together, own_chi_square
from holterbench.compensation.tape.pulse_capture import recorder_outputs
from holterbench.compensation.waveforms.equations import Equations, pooled
from holterbench.compensation.waveforms.selection import UNMEASURED_LAG, st_sd_uv
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources
from holterbench.signals.formats.toml_document import located
from holterbench.signals.plurals import joined
from holterbench.signals.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_HEIGHT_IN = 1.5

_TOP_HZ = 40.0
# These are judgements, checked on benchmarks/simulator.py.
# The real simulator recordings give at most 1.2, 22 µV and 8 µV.
_MAX_CHI_SQUARE = 4.0
_MAX_ST_SD_UV = 25.0
_MAX_PQ_STEP_UV = 20.0


@dataclass(frozen=True, eq=False)
class SimulatorBeat:
    """One lead's average beat in one recording, before and after correction.

    The traces are one cycle from the QRS's middle, above the PQ level. ``tp_s`` is the TP segment
    that was fitted, on that time, if there was one. The ST levels are at J+40 ms above the PQ
    segment, and neither segment is used in the fit.
    """

    recording: str
    lead: str
    heart_rate_bpm: float
    tp_s: tuple[float, float] | None
    recorded_mv: Floats
    corrected_mv: Floats
    recorded_st_uv: float
    corrected_st_uv: float

    def __repr__(self) -> str:
        levels = f"ST {self.recorded_st_uv:+.0f} to {self.corrected_st_uv:+.0f} µV"
        return f"<SimulatorBeat: {self.lead} at {self.heart_rate_bpm:.0f} bpm, {levels}>"


@dataclass(frozen=True, eq=False, repr=False)
class SimulatorFit(Fit):
    """A fit to a patient simulator, with a beat for each lead of each recording.

    The ``borrowed`` leads said too little, so their responses lean on the others'.
    ``reduced_chi_square`` is near 1 if noise explains the misfit, and ``st_sd_uv`` is the
    uncertainty that is left in a typical ST level. Both are those of the worst lead.
    """

    beats: tuple[SimulatorBeat, ...]
    borrowed: tuple[str, ...]
    reduced_chi_square: float
    st_sd_uv: float

    def table(self) -> dict[str, list[Any]]:
        """The ST levels before and after correction, as columns with a row for each beat."""
        keys = ("recording", "lead", "heart_rate_bpm", "recorded_st_uv", "corrected_st_uv")
        return {key: [getattr(beat, key) for beat in self.beats] for key in keys}

    def _subject(self) -> str:
        rates = dict.fromkeys(f"{beat.heart_rate_bpm:.0f}" for beat in self.beats if beat.tp_s)
        return f"a simulator's TP segment at {', '.join(rates)} bpm"

    def _details(self) -> list[str]:
        lines = [
            f"The standard uncertainty of a typical ST level is {self.st_sd_uv:.0f} µV.",
            "The fit never used the ST segment. Its level at J+40 ms, in µV, as recorded -> as "
            "corrected, is:",
        ]
        rows: dict[tuple[str, float], list[str]] = {}
        for beat in self.beats:
            levels = f"{beat.lead} {beat.recorded_st_uv:+z.0f} -> {beat.corrected_st_uv:+z.0f}"
            rows.setdefault((beat.recording, beat.heart_rate_bpm), []).append(levels)
        return lines + [f"  {bpm:3.0f} bpm: {', '.join(row)}" for (_, bpm), row in rows.items()]

    def _figures(self) -> dict[str, Any]:
        keys = ("recording", "lead", "heart_rate_bpm", "tp_s", "recorded_st_uv", "corrected_st_uv")
        return {
            "borrowed": self.borrowed,
            "reduced_chi_square": self.reduced_chi_square,
            "st_sd_uv": self.st_sd_uv,
            "beats": [{key: getattr(beat, key) for key in keys} for beat in self.beats],
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a panel for each lead: its slowest beat before and after correction."""
        from holterbench.signals.plotting.style import BLUE, GREEN, GREY, RED, panels

        slowest: dict[str, SimulatorBeat] = {}
        for beat in sorted(self.beats, key=lambda beat: beat.heart_rate_bpm):
            slowest.setdefault(beat.lead, beat)
        with panels(ax, len(slowest), _PANEL_HEIGHT_IN * (len(slowest) + 1)) as axes:
            for panel, beat in zip(axes, slowest.values(), strict=True):
                size = len(beat.recorded_mv)
                index = np.arange(-size // 4, size)
                time_s = index * 60 / beat.heart_rate_bpm / size
                traces = 1000 * np.array([beat.recorded_mv, beat.corrected_mv])[:, index]
                panel.axhline(0, color=GREY, linewidth=0.8)
                panel.plot(time_s, traces[0], color=RED, linewidth=0.9, label="recorded")
                panel.plot(time_s, traces[1], color=BLUE, linewidth=0.9, label="corrected")
                if beat.tp_s:
                    panel.axvspan(*beat.tp_s, color=GREEN, alpha=0.1, label="fitted TP segment")
                waves = traces[:, (time_s > 0.08) & (time_s < time_s[-1] - 0.08)]
                # The QRS runs off the scale, so that the baseline can be seen.
                panel.set(ylabel=f"{beat.lead} (µV)", ylim=(waves.min() - 40, waves.max() + 40))
            axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
            axes[-1].set_xlabel("Time from the QRS (s)")
            return axes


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
    """Each lead's equations, pooled over all the recordings that hold it."""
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
