"""Model files: the TOML that presets ship as, users write and `fit` produces."""

import os
import re
from collections.abc import Iterable
from dataclasses import MISSING, fields, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol

from holterbench.chain.chain import Chain, with_verdict
from holterbench.chain.model_text import MODE_ROWS, NUMBERS, STAGE_KINDS, SWITCHES, model_text
from holterbench.chain.provenance import UNSTATED, Provenance
from holterbench.chain.stages.stage import Stage
from holterbench.chain.uncertainty import ErrorModes
from holterbench.signals.arguments import also_named
from holterbench.signals.cautions import Caution, inherit, pass_on, restored_caution
from holterbench.signals.errors import InputError, WrongTypeError
from holterbench.signals.formats.text import read_text
from holterbench.signals.formats.toml_document import (
    as_number,
    as_numbers,
    as_tables,
    as_text,
    as_typed,
    check_keys,
    check_version,
    from_table,
    located,
    parse_toml,
    suggestion,
)
from holterbench.signals.output import PathLike, output_file

FORMAT_VERSION = 3

_PRESETS = files("holterbench.chain") / "presets"
_RESPONSE_KEYS = ("valid_band_hz", "record", "replay", "uncertainty")
_LEAD_KEYS = ("name", "description", *NUMBERS, *SWITCHES, "cautions", "notes", *_RESPONSE_KEYS)
_KEYS = ("format_version", "speed", *_LEAD_KEYS, "lead")
_FACTS = ("description", "valid_band_hz", "notes", *NUMBERS, *SWITCHES)
_VERSION_1_VERDICT = re.compile(r"Warning: poor fit: (.*)\.$")


class HoldsModel(Protocol):
    """The result of any fit."""

    @property
    def model(self) -> Chain: ...


Model = Chain | HoldsModel | PathLike
"""A model, a fit, a preset's name or a model file's path."""


def preset_names() -> list[str]:
    """The names that `load_model` takes in place of a path.

    Examples
    --------
    >>> "medilog-mk1-pb3" in hb.preset_names()
    True
    """
    names = (file.name for file in _PRESETS.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_model(model: PathLike, *, apply_gain: bool = False) -> Chain:
    """Load a preset by its name, or a model file, and warn of each of its cautions.

    ``apply_gain`` gives `Chain.applying_gain`, without a warning of the gain that it undoes.

    Examples
    --------
    >>> model = hb.load_model("monitor-0.5")
    >>> model.phase_deg([1.0]).round()
    array([25.])
    """
    if not isinstance(model, str | os.PathLike):
        raise WrongTypeError("a preset's name or a model file's path", model)
    name, path = str(model), Path(model)
    if isinstance(model, str) and name.lower() in preset_names():
        chain = _parse((_PRESETS / f"{name.lower()}.toml").read_text("utf-8"), name, name)
    elif not path.exists() and not path.suffix and path.name == name:
        raise InputError(
            f"unknown preset {name!r}, and no such file{suggestion(name, preset_names())}; "
            f"the presets are {', '.join(preset_names())}"
        )
    else:
        chain = replace(_parse(read_text(path), name, path.stem), files=(path,))
    chain = chain.applying_gain() if apply_gain else chain
    pass_on(chain.cautions)
    return chain


def as_model(model: Model, *, apply_gain: bool = False) -> Chain:
    """The model that is given or named. The caller inherits its cautions."""
    if isinstance(model, str | os.PathLike):
        return load_model(model, apply_gain=apply_gain)
    chain = getattr(model, "model", model)
    if not isinstance(chain, Chain):
        raise WrongTypeError("a model, a fit, a preset's name or a model file's path", model)
    chain = chain.applying_gain() if apply_gain else chain
    inherit(chain.cautions)
    return chain


@also_named(model="chain")
def save_model(
    chain: Model, path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Write a model, or a fit's, as a TOML file that `load_model` reads back exactly.

    ``force`` replaces a file that exists, but never one of ``inputs``.

    Examples
    --------
    >>> hb.save_model(hb.fit("response.csv", name="mine"), "mine.toml")
    >>> hb.load_model("mine.toml").name
    'mine'
    """
    text = model_text(as_model(chain))
    with output_file(path, force=force, inputs=inputs) as staged:
        staged.write_text(text, "utf-8")


def _parse(text: str, origin: str, default_name: str) -> Chain:
    with located(origin):
        document = parse_toml(text)
        version = check_version(document, FORMAT_VERSION)
        check_keys(document, _KEYS)
        name = as_text("name", document.get("name", default_name))
        entry, speed_provenance = _value("speed", document.get("speed", 1.0))
        speed = as_number("speed", entry)
        whole = Chain(speed=speed, name=name, speed_provenance=speed_provenance)
        leads = _leads(document, whole)
        if leads and not _has_stages(document):
            typical = Chain.of_leads(leads)
            stages: dict[str, Any] = {"record": typical.record, "replay": typical.replay}
            stated = {"measured_gain": typical.measured_gain} if typical.measured_gain else {}
            own = _chain({**stated, **document, "record": []}, whole)
            chain = replace(own, uncertainty=typical.uncertainty, **stages)
        else:
            chain = _chain(document, whole)
        if version == 1 and (verdict := _VERSION_1_VERDICT.search(chain.description)):
            chain = with_verdict(chain, [verdict[1]])
        return replace(chain, leads=leads)


def _has_stages(table: dict[str, Any]) -> bool:
    """Whether a table gives a response. A flat one is ``record = []``, or an uncertainty alone."""
    return bool(table.keys() & {"record", "replay", "uncertainty"})


def _chain(table: dict[str, Any], named: Chain) -> Chain:
    """Add to a model's name and speed the keys that the whole model and a lead can both have."""
    if not _has_stages(table):
        raise InputError(
            "the model has no stage: it needs at least one [[record]] or [[replay]] table"
        )
    stated = (field for field in fields(Chain) if field.name in _FACTS and field.name in table)
    facts = {field.name: as_typed(field.name, table[field.name], field.type) for field in stated}
    band = facts.get("valid_band_hz")
    if band is not None and not (len(band) == 2 and 0 < band[0] < band[1]):
        raise InputError("valid_band_hz must be [low, high], with 0 < low < high")
    return replace(
        named,
        record=_stages(table, "record"),
        replay=_stages(table, "replay"),
        uncertainty=_uncertainty(table["uncertainty"]) if "uncertainty" in table else None,
        cautions=_cautions(table.get("cautions", [])),
        **facts,
    )


def _leads(document: dict[str, Any], whole: Chain) -> dict[str, Chain]:
    """A lead that states its gain and no stage has the response of the whole model."""
    shared = {key: document[key] for key in (*_RESPONSE_KEYS, "sample_rate_hz") if key in document}
    leads = {}
    for number, table in enumerate(as_tables("lead", document.get("lead", [])), 1):
        with located(f"lead {number}"):
            check_keys(table, _LEAD_KEYS, required=["name"])
            name = as_text("name", table["name"])
            if name in leads:
                raise InputError(f"another lead is named {name!r}")
            full = shared | table if "measured_gain" in table and not _has_stages(table) else table
            leads[name] = _chain(full, replace(whole, name=f"{whole.name}, lead {name}"))
    return leads


def _cautions(entries: Any) -> tuple[Caution, ...]:
    if not isinstance(entries, list):
        raise InputError(f"cautions must be a list, not {entries!r}")
    with located("cautions"):
        for entry in entries:
            if isinstance(entry, dict):
                check_keys(entry, ("code", "text", "lead", "start_s", "end_s"))
        return tuple(map(restored_caution, entries))


def _uncertainty(table: Any) -> ErrorModes:
    with located("uncertainty"):
        if not isinstance(table, dict):
            raise InputError("write it as an [uncertainty] table")
        keys = ("speed", "frequency_hz", *MODE_ROWS)
        check_keys(table, keys, required=keys)
        return from_table(ErrorModes, table)


def _stages(parent: dict[str, Any], side: str) -> tuple[Stage, ...]:
    stages = []
    for number, table in enumerate(as_tables(side, parent.get(side, [])), 1):
        with located(f"{side} stage {number}"):
            stages.append(_stage(table))
    return tuple(stages)


def _stage(table: dict[str, Any]) -> Stage:
    check_keys(table, allowed=table, required=["kind"])
    kind = as_text("kind", table["kind"]).strip().lower()
    if kind not in STAGE_KINDS:
        raise InputError(
            f"unknown kind {kind!r}{suggestion(kind, STAGE_KINDS)}; "
            f"the kinds are {', '.join(STAGE_KINDS)}"
        )
    parameters = {f.name: f for f in fields(STAGE_KINDS[kind]) if f.name != "provenance"}
    required = [name for name, field in parameters.items() if field.default is MISSING]
    check_keys(table, ["kind", *parameters], required)
    values: dict[str, Any] = {}
    provenance = {}
    for name in parameters.keys() & table.keys():
        value, provenance[name] = _value(name, table[name])
        read = as_numbers if parameters[name].type == tuple[float, ...] else as_number
        values[name] = read(name, value)
    return STAGE_KINDS[kind](**values, provenance=provenance)


def _value(name: str, entry: Any) -> tuple[Any, Provenance]:
    """A bare value, or a table that also says where it comes from."""
    if not isinstance(entry, dict):
        return entry, UNSTATED
    with located(name):
        check_keys(entry, ["value", "status", "source", "sd"], required=["value"])
        origin = {key: value for key, value in entry.items() if key != "value"}
        return entry["value"], from_table(Provenance, vars(UNSTATED) | origin)
