"""A recorder with a live output, characterised between a generator and a scope."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from holterbench.chain.chain import Chain
from holterbench.instruments import defaults
from holterbench.instruments.drivers.opening import open_instruments
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.programmes.design import design_programme
from holterbench.instruments.programmes.live_recording import record_programme
from holterbench.instruments.programmes.playback import largest_mv
from holterbench.instruments.virtual import VirtualBench
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.cautions import keeps_cautions
from holterbench.signals.errors import require_positive
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.validation.characterisation.analysis import characterise_exports
from holterbench.validation.characterisation.record import RecorderReport

_THROUGH_A_SCOPE = (
    "The recorder's live output was read by a scope, whose own noise counts in these figures. "
    "Levels are relative to the gain at 10 Hz."
)


def characterise_virtual(
    recorder: Chain, bench_options: Mapping[str, Any], **settings: Any
) -> RecorderReport:
    """Noise is under test, so it is the model's own unless ``snr_db`` is given."""
    attenuation = settings.get("attenuation", defaults.ATTENUATION)
    options = {"attenuation": attenuation, "snr_db": None, **bench_options}
    with VirtualBench(recorder, **options) as bench:
        resources = bench.generator_resource, bench.scope_resource
        report = characterise_bench(*resources, speed=recorder.speed, **settings)
    found = report.findings
    if (snr_db := options["snr_db"]) is not None:
        note = f"The model's own noise was replaced by white noise, at an S/N of {snr_db:g} dB."
        found = replace(found, notes=(*found.notes, note))
    return replace(report, findings=found, route="simulation")


@keeps_cautions
def characterise_bench(
    generator_resource: str,
    scope_resource: str,
    *,
    name: str = "recorder",
    speed: float = 1.0,
    attenuation: float = defaults.ATTENUATION,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    progress: Progress = no_progress,
) -> RecorderReport:
    """Play the full programme and analyse the scope's record. ``speed`` is the model's."""
    programme = design_programme("full")
    require_positive("the attenuation", attenuation)
    check_amplitude(largest_mv(programme), limit_mv)
    with open_instruments(generator_resource, scope_resource, connection) as (generator, scope):
        output = record_programme(generator, scope, programme.segments, attenuation, progress)
        instruments = (
            f"Generator: {generator.identity}",
            f"Scope: {scope.identity}",
            f"Attenuator: {attenuation:g} to 1",
        )
    found = characterise_exports(
        Recording((output,), name),
        programme,
        name=name,
        from_scope=True,
        speed=speed,
        progress=progress,
    )
    found = replace(found, notes=(_THROUGH_A_SCOPE, *found.notes))
    return RecorderReport(found, "bench", instruments=instruments)
