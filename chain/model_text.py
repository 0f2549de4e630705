"""A model as the TOML text of its file."""

from collections.abc import Iterator
from typing import Any

from holterbench.chain.chain import Chain, stored_cautions, without_leads
from holterbench.chain.provenance import Provenance
from holterbench.chain.stages import digital, imperfections, nonrational, rational
from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.stage import Stage
from holterbench.chain.uncertainty import ErrorModes
from holterbench.signals.cautions import Caution, coded, lasting
from holterbench.signals.errors import InputError
from holterbench.signals.formats.toml_document import toml_literal

# The stages that a model file can hold, by the name that it gives them.
STAGE_KINDS: dict[str, type[Stage]] = {
    stage.kind: stage
    for stage in (
        rational.HighPass,
        rational.LowPass,
        rational.AllPass,
        rational.Resonance,
        rational.Notch,
        rational.Shelf,
        rational.Invert,
        rational.TransferFunction,
        nonrational.Delay,
        nonrational.HeadContour,
        nonrational.Table,
        digital.FirHighPass,
        digital.FirLowPass,
        digital.IirLowPass,
        digital.MovingAverage,
        digital.MovingAverageBaseline,
        digital.ZeroPhaseHighPass,
        digital.ZeroPhaseLowPass,
        imperfections.Saturation,
        imperfections.Noise,
    )
}

MODE_ROWS = ("log_gain", "phase_rad")
NUMBERS = ("sample_rate_hz", "measured_gain", "clock_error_ppm")
SWITCHES = ("poor", "gain_applied")


def model_text(chain: Chain) -> str:
    lines = [
        f"format_version = {_version(chain)}",
        f"name = {toml_literal(chain.name)}",
        f"description = {toml_literal(chain.description)}",
        _entry("speed", chain.speed, chain.speed_provenance),
        *_lines(without_leads(chain), ""),
    ]
    for name, lead in chain.leads.items():
        lines += [
            "",
            "[[lead]]",
            f"name = {toml_literal(name)}",
            f"description = {toml_literal(lead.description)}",
        ]
        lines += _lines(lead, "lead.")
    return "\n".join(lines) + "\n"


def _version(chain: Chain) -> int:
    """The oldest version that holds the model.

    A batch knows its model by this text, so the text must not change between releases.
    """
    for model in (without_leads(chain), *chain.leads.values()):
        measured = (model.measured_gain, model.clock_error_ppm) != (None, None)
        has_codes = not all(map(_is_bare, stored_cautions(model)))
        if measured or model.gain_applied or model.notes or has_codes:
            return 3
    stages = [stage for _, stage in chain.stages()]
    digital = chain.sample_rate_hz or any(isinstance(stage, DigitalStage) for stage in stages)
    return 2 if chain.leads or chain.cautions or chain.poor or digital or not stages else 1


def _is_bare(caution: Caution) -> bool:
    """Whether its text alone is read back as the same caution."""
    return coded(caution.text).summary() == caution.summary()


def _lines(chain: Chain, prefix: str) -> Iterator[str]:
    for name in ("valid_band_hz", *NUMBERS):
        if (value := getattr(chain, name)) is not None:
            yield f"{name} = {toml_literal(value)}"
    cautions = lasting(stored_cautions(chain))
    if not all(map(_is_bare, cautions)):
        yield from ("cautions = [", *(f"  {_inline(each.summary())}," for each in cautions), "]")
    elif cautions:
        yield f"cautions = {toml_literal(cautions)}"
    if chain.notes:
        yield from ("notes = [", *(f"  {toml_literal(note)}," for note in chain.notes), "]")
    yield from (f"{name} = true" for name in SWITCHES if getattr(chain, name))
    if not chain.record and not chain.replay:
        yield "record = []"
    for side, stage in chain.stages():
        if STAGE_KINDS.get(stage.kind) is not type(stage):
            raise InputError(
                f"a model file cannot hold a {type(stage).__name__}: "
                "sample it into a Table, or give it as a TransferFunction"
            )
        yield from ("", f"[[{prefix}{side}]]", f'kind = "{stage.kind}"')
        for name, value in stage.values.items():
            if value is not None:
                yield _entry(name, value, stage.provenance_of(name))
    if chain.uncertainty:
        yield from _uncertainty_lines(chain.uncertainty, prefix)


def _uncertainty_lines(modes: ErrorModes, prefix: str) -> Iterator[str]:
    if modes.time_reversed:
        raise InputError("a model file cannot hold a fitted model that has been time-reversed")
    yield ""
    yield "# The fit's covariance and what its stages may miss: a row for each independent error."
    yield "# Delete this table if you change a fitted value."
    yield f"[{prefix}uncertainty]"
    yield f"speed = {toml_literal(modes.speed)}"
    yield f"frequency_hz = {toml_literal(modes.frequency_hz)}"
    for name in MODE_ROWS:
        yield from (f"{name} = [", *(f"  {toml_literal(r)}," for r in getattr(modes, name)), "]")


def _entry(name: str, value: Any, origin: Provenance) -> str:
    parts = {"value": value, "sd": origin.sd, "status": origin.status, "source": origin.source}
    return f"{name} = {_inline(parts)}"


def _inline(table: dict[str, Any]) -> str:
    inner = ", ".join(f"{key} = {toml_literal(v)}" for key, v in table.items() if v is not None)
    return f"{{ {inner} }}"
