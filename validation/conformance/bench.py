"""The test waveforms played through a live recorder, so that its non-linearity counts too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.opening import open_instruments
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.stimuli.tones import Tones
from holterbench.instruments.sweeping.injection import record_repeats
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.rig import Rig
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.response import REFERENCE_HZ
from holterbench.validation.conformance import readings as waves
from holterbench.validation.conformance.responses import ConformanceEvidence
from holterbench.validation.conformance.standards import (
    WIDE_BASE_S,
    Clause,
    Standards,
    standards_to_run,
)

_IMPULSE_TOP_HZ, _TRIANGLE_TOP_HZ = 400.0, 500.0
_IMPULSE_READ_HZ = 1000.0
_TRIANGLE_RATE_HZ = 8000.0
_RANGE_GAIN_SD = 0.01  # the impulse and its 10 Hz reference may be read on different ranges
_MIN_REPEATS, _MAX_REPEATS = 4, 100


@dataclass(frozen=True, eq=False)
class _PlayedResponses:
    """A live recorder's outputs: triangles by base and height, sines by level and frequency."""

    impulse: Floats
    triangles: Mapping[tuple[float, float], Floats]
    sines: Mapping[tuple[float, float], complex]

    def impulse_mv(self) -> Floats:
        return self.impulse

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        return self.triangles[base_s, height_mv]

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        hz = [*sorted(set(clause.frequencies_hz)), clause.reference_hz]
        return np.array(hz), np.array([self.sines[clause.amplitude_mv, each] for each in hz])


@keeps_cautions
def bench_evidence(
    generator_resource: str,
    scope_resource: str,
    standards: Standards = (),
    *,
    name: str = "device",
    repeats: int = 8,
    attenuation: float = SweepPlan.attenuation,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    progress: Progress = no_progress,
) -> ConformanceEvidence:
    """Play the test waveforms through a live recorder, so that its non-linearity counts too.

    The resources are VISA's. Give `check_conformance` the same ``standards``; by default all the
    built-in ones are played. ``repeats`` impulses are averaged, from 4 to 100. ``attenuation`` is
    the ratio between generator and recorder, and no more than ``limit_mv`` peak to peak is played
    at the recorder.
    """
    if not _MIN_REPEATS <= repeats <= _MAX_REPEATS:
        raise InputError(f"repeats must be {_MIN_REPEATS} to {_MAX_REPEATS}, not {repeats}")
    clauses = [clause for standard in standards_to_run(standards) for clause in standard.clauses]
    check_amplitude(max(waves.IMPULSE_MV, *(c.amplitude_mv for c in clauses)), limit_mv)
    plan = SweepPlan(attenuation=attenuation)
    shapes = {
        (base_s, clause.amplitude_mv)
        for clause in clauses
        if clause.test == "triangle"
        for base_s in (clause.base_s, WIDE_BASE_S)
    }
    with open_instruments(generator_resource, scope_resource, connection) as (generator, scope):
        sines = _sines(generator, scope, clauses, attenuation, progress)
        gain = float(abs(sines[plan.amplitude_mv, REFERENCE_HZ].phasor[0]))
        v_per_mv = attenuation / 1000
        triangles = {}
        for height_mv in sorted({height for _, height in shapes}):
            progress("Playing triangles", 0.0)
            rig = Rig(generator, scope, 2 * height_mv * v_per_mv)  # one range for all the bases
            for base_s in sorted((s for s, height in shapes if height == height_mv), reverse=True):
                loop_v = waves.triangle_mv(base_s, height_mv, _TRIANGLE_RATE_HZ) * v_per_mv
                output = record_repeats(
                    rig,
                    loop_v,
                    waves.TRIANGLE_PERIOD_S,
                    4 * repeats,
                    _TRIANGLE_TOP_HZ,
                    keep_range=base_s < WIDE_BASE_S,
                )
                grouped = output.reshape(repeats, 4, -1).mean(axis=1)
                triangles[base_s, height_mv] = _draws(grouped / v_per_mv / gain)
            progress("Playing triangles", 1.0)
        progress("Playing impulses", 0.0)
        rate_hz = min(1000, generator.max_points // waves.IMPULSE_PERIOD_S // 10 * 10)
        rig = Rig(generator, scope, 2 * waves.IMPULSE_MV * v_per_mv)
        loop_v = waves.impulse_mv(rate_hz) * v_per_mv
        output = record_repeats(rig, loop_v, waves.IMPULSE_PERIOD_S, repeats, _IMPULSE_TOP_HZ)
        progress("Playing impulses", 1.0)
    signs = np.append(0, (-1.0) ** np.arange(repeats))
    turns = np.sqrt(2) * np.exp(2j * np.pi * np.arange(repeats) / repeats)
    impulses = _draws(_block_means(output) / v_per_mv / gain) * (
        1 + _RANGE_GAIN_SD * signs[:, None]
    )
    # Each tone's errors lie on a circle, shuffled so that those of two tones do not cancel.
    order = np.random.default_rng(0)
    tones = {
        key: (tone.phasor[0] + tone.sd[0] * np.append(0, order.permutation(turns))) / gain
        for key, tone in sines.items()
    }
    played = [
        _PlayedResponses(
            impulses[n],
            {key: rows[n] for key, rows in triangles.items()},
            {key: values[n] for key, values in tones.items()},
        )
        for n in range(repeats + 1)
    ]
    basis = (
        f"The device was measured live, with the real test waveforms and {repeats} impulses, so "
        "any non-linearity is in the results. Sines were played at the listed frequencies only."
    )
    return ConformanceEvidence(name, basis, played[0], played[1:])


def _sines(
    generator: Generator,
    scope: Scope,
    clauses: Sequence[Clause],
    attenuation: float,
    progress: Progress,
) -> dict[tuple[float, float], Tones]:
    wanted = {SweepPlan.amplitude_mv: {REFERENCE_HZ}}
    for clause in clauses:
        if clause.frequencies_hz:
            listed = (*clause.frequencies_hz, clause.reference_hz)
            wanted.setdefault(clause.amplitude_mv, set()).update(listed)
    tones: dict[tuple[float, float], Tones] = {}
    for level_mv, frequencies in wanted.items():
        plan = SweepPlan(amplitude_mv=level_mv, attenuation=attenuation)
        rig = Rig(generator, scope, plan.generator_vpp)
        # 10 Hz comes first, so that a fault in the wiring shows at once.
        for hz in sorted(frequencies, key=lambda hz: (hz != REFERENCE_HZ, -hz)):
            tones[level_mv, hz] = measure_step(rig, plan, hz).ratio
            progress("Playing sines", len(tones) / sum(map(len, wanted.values())))
    return tones


def _block_means(impulses: Floats) -> Floats:
    """Block means of a fast record, which hold less of the scope's own noise."""
    block = max(int(impulses.shape[1] / (_IMPULSE_READ_HZ * waves.IMPULSE_PERIOD_S)), 1)
    whole = impulses[:, : impulses.shape[1] // block * block]
    return np.asarray(whole.reshape(len(impulses), -1, block).mean(axis=2))


def _draws(rows: Floats) -> Floats:
    """The mean period, then draws of it whose rms difference is its standard error."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    mean = rows.mean(axis=0)
    return np.vstack([mean, mean + (rows - mean) / np.sqrt(len(rows) - 1)])
