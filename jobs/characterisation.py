"""The whole job on one recorder, from an export, a bench or a simulator to its report."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from holterbench.chain.model_file import Model, as_model
from holterbench.instruments import defaults
from holterbench.instruments.limit import DEFAULT_LIMIT_MV
from holterbench.instruments.programmes.files import as_programme
from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.cautions import gathered
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.sources import Source, Sources, as_recorded, as_sources
from holterbench.signals.output import PathLike, output_folder, writable
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import with_gain
from holterbench.validation.characterisation.analysis import characterise_exports
from holterbench.validation.characterisation.bench import characterise_bench, characterise_virtual
from holterbench.validation.characterisation.record import RecorderReport
from holterbench.validation.characterisation.simulator import characterise_simulator
from holterbench.validation.input_files import InputFile, input_files

_SETTING = re.compile(r"([-+−]?(?:\d+\.?\d*|\.\d+))\s*(mv|[uµμ]v|)", re.I)
_LARGEST_SETTING_UV = 2000.0
_SPELLING = "Write it after the file's name, as in low.edf=-0.2mV, high.edf=+300uV or normal.edf=0"


def characterise(
    recordings: Sources = (),
    plan: Programme | PathLike | None = None,
    *,
    output: PathLike | None = None,
    simulator: bool = False,
    st_settings_uv: Sequence[float | None] | None = None,
    r_wave_mv: float = 1.0,
    generator: str | None = None,
    scope: str | None = None,
    virtual: Model | None = None,
    device: str = "",
    operator: str = "",
    instruments: Sequence[str] = (),
    loop_through: PathLike | None = None,
    options: ReadOptions | None = None,
    rate_hz: float | None = None,
    mv_per_unit: float | None = None,
    attenuation: float = defaults.ATTENUATION,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    virtual_options: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> RecorderReport:
    """Test a recorder: can it be trusted for ST, by how much is it out, does correction mend it?

    Give one of these:

    - ``recordings`` of a programme, with its ``plan``. They are the recorder's exports or a tape's
      replay, and ``loop_through`` is as for `measure_replay`.
    - The VISA resources of a ``generator`` and a ``scope``, round a recorder with a live output.
    - A model to put on the ``virtual`` bench, which takes the ``virtual_options``.
    - ``recordings`` of a patient ``simulator``. Their ST settings are ``st_settings_uv``, or follow
      their paths, as in ``"low.edf=-0.2mV"``. Its R wave is taken to be ``r_wave_mv`` high.

    The report names the ``device``, the ``operator`` and any other ``instruments``. An ``output``
    folder gets ``report.html``, ``summary.json``, ``model.toml`` and ``response.csv``.

    Examples
    --------
    >>> report = hb.characterise(virtual="monitor-0.5")
    >>> report.tests["st_accuracy"].verdict
    'fail'
    >>> report.st_error_uv["recorded"] > 100, report.st_error_uv["corrected"] < 10
    (True, True)
    """
    sources = as_sources(recordings)
    simulator = simulator or st_settings_uv is not None
    _check_route(bool(sources), plan is not None, simulator, generator, scope, virtual is not None)
    if loop_through and plan is None:
        raise InputError("`loop_through=` is for a recording of a programme, with its `plan=`")
    with gathered() as cautions:
        model = None if virtual is None else as_model(virtual)
        programme = None if plan is None else as_programme(plan)
        if simulator and st_settings_uv is None:
            sources, st_settings_uv = map(list, zip(*map(_with_setting, sources), strict=True))
        if st_settings_uv is not None and len(st_settings_uv) != len(sources):
            raise InputError("give one ST setting for each recording, or None for a normal one")
        opened = with_gain([as_recorded(each, rate_hz, options) for each in sources], mv_per_unit)
        files = [file for each in (*opened, model) if each for file in each.files]
        files += [Path(p) for p in (plan, loop_through) if isinstance(p, str | os.PathLike)]
        unsaved = [InputFile(f"{each.name}, from memory") for each in opened if not each.files]
        name = device or (model.name if model else opened[0].name if opened else "recorder")
        live: dict[str, Any] = {"attenuation": attenuation, "limit_mv": limit_mv}
        live |= {"name": name, "connection": connection, "progress": progress}
        with _folder(output, force, files) as folder:
            if programme:
                found = characterise_exports(
                    opened, programme, name=name, loop_through=loop_through, progress=progress
                )
                report = RecorderReport(found, "export")
            elif st_settings_uv is not None:
                pairs = list(zip(opened, st_settings_uv, strict=True))
                found = characterise_simulator(
                    pairs, name=name, r_wave_mv=r_wave_mv, progress=progress
                )
                report = RecorderReport(found, "simulator")
            elif model:
                report = characterise_virtual(model, virtual_options or {}, **live)
            else:
                report = characterise_bench(generator or "", scope or "", **live)
            report = replace(
                report,
                inputs=(*input_files(files), *unsaved),
                instruments=(*map(writable, instruments), *report.instruments),
                device=writable(device),
                operator=writable(operator),
                cautions=tuple(cautions),
            )
            if folder:
                from holterbench.report.characterisation.files import save_characterisation

                save_characterisation(report, folder)
    return report


def _check_route(
    recorded: bool,
    planned: bool,
    simulator: bool,
    generator: str | None,
    scope: str | None,
    virtual: bool,
) -> None:
    if recorded and not (planned or simulator):
        raise InputError(
            "say what the recordings hold: give the programme's `plan=`, or `simulator=True` if "
            "they are of a patient simulator"
        )
    routes = planned + simulator + bool(generator or scope) + virtual
    if routes != 1 or recorded != (planned or simulator) or bool(generator) != bool(scope):
        raise InputError(
            "give one thing to test: recordings with `plan=`, recordings with `simulator=True`, "
            "`generator=` with `scope=`, or `virtual=MODEL`"
        )


def _with_setting(source: Source) -> tuple[Source, float | None]:
    """A path may end in its simulator's ST setting, in mV unless it says µV."""
    if not isinstance(source, str | os.PathLike):
        return source, None
    path, found, text = os.fspath(source).rpartition("=")
    if not found or Path(source).exists() or Path(f"{source}.hea").exists():
        return source, None
    if not (setting := _SETTING.fullmatch(text.strip().replace(",", "."))):
        raise InputError(f"{text!r} is not an ST setting. {_SPELLING}")
    setting_uv = float(setting[1].replace("−", "-")) * (1000 if setting[2].lower() in "mv" else 1)
    if abs(setting_uv) > _LARGEST_SETTING_UV:
        raise InputError(f"{setting_uv / 1000:g} mV is too large for an ST setting. {_SPELLING}")
    return Path(path), setting_uv


@contextmanager
def _folder(output: PathLike | None, force: bool, inputs: Sequence[Path]) -> Iterator[Path | None]:
    """An earlier run's model must not be left beside a report that has none."""
    if output is None:
        yield None
        return
    from holterbench.report.characterisation.files import FILES

    with output_folder(output, FILES, force=force, inputs=inputs) as scratch:
        yield scratch
        absent = [name for name in FILES if not (scratch / name).exists()]
    for name in absent:
        Path(output, name).unlink(missing_ok=True)
