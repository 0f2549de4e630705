"""Options of the commands that drive instruments."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Seed
from holterbench.instruments import defaults
from holterbench.instruments.limit import DEFAULT_LIMIT_MV as DEFAULT_LIMIT_MV
from holterbench.signals.errors import InputError

if TYPE_CHECKING:
    from holterbench.chain.chain import Chain
    from holterbench.instruments.virtual import VirtualBench
    from holterbench.instruments.visa.link import Connection


GeneratorResource = Annotated[
    str | None, typer.Option("--generator", metavar="RES", help="The generator's VISA resource.")
]
ScopeResource = Annotated[
    str | None, typer.Option("--scope", metavar="RES", help="The scope's VISA resource.")
]
Attenuation = Annotated[float, typer.Option("--attenuation", help="The attenuator's ratio.")]
AmplitudeMv = Annotated[
    float, typer.Option("--amplitude-mv", help="The test signal at the recorder, peak to peak.")
]
LimitMv = Annotated[
    float,
    typer.Option("--limit-mv", help="Refuse to play more than this at the recorder, peak to peak."),
]
Virtual = Annotated[
    str | None,
    typer.Option("--virtual", metavar="MODEL", help="Use this model on a virtual bench."),
]


def connection(
    backend: Annotated[
        str, typer.Option("--backend", help="The VISA library: @py, @ivi or a path.")
    ] = defaults.BACKEND,
    timeout_s: Annotated[
        float, typer.Option("--timeout-s", help="The longest wait for a reply.")
    ] = defaults.TIMEOUT_S,
    connect_timeout_s: Annotated[
        float, typer.Option(help="The longest wait for a connection and its first reply.")
    ] = defaults.CONNECT_TIMEOUT_S,
    generator_driver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Force this driver for the generator.")
    ] = None,
    scope_driver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Force this driver for the scope.")
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option("--log", metavar="FILE", help="Add a transcript of all SCPI traffic to FILE."),
    ] = None,
) -> "Connection":
    from holterbench.instruments.visa.link import Connection

    return Connection(
        backend,
        timeout_s,
        log,
        connect_timeout_s=connect_timeout_s,
        generator_driver=generator_driver,
        scope_driver=scope_driver,
    )


def virtual_instruments(
    generator_dialect: Annotated[
        str, typer.Option(metavar="NAME", help="The virtual generator's family.")
    ] = defaults.VIRTUAL_GENERATOR,
    scope_dialect: Annotated[
        str, typer.Option(metavar="NAME", help="The virtual scope's family.")
    ] = defaults.VIRTUAL_SCOPE,
    snr_db: Annotated[
        float, typer.Option(help="The virtual bench's signal-to-noise ratio, for a 1 mV sine.")
    ] = defaults.VIRTUAL_SNR_DB,
    quirk: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Make the virtual bench imitate this fault of real instruments."
        ),
    ] = None,
    seed: Seed = 0,
) -> dict[str, Any]:
    """Keyword arguments for `VirtualBench`."""
    return {
        "generator": generator_dialect,
        "scope": scope_dialect,
        "snr_db": snr_db,
        "quirks": quirk or (),
        "seed": seed,
    }


@dataclass(frozen=True)
class BenchChoice:
    """The instruments that a command was given: real ones, or a virtual bench round ``chain``."""

    generator: str | None
    scope: str | None
    model: str | None
    chain: "Chain | None"
    virtual: "VirtualBench | None"
    attenuation: float

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(self.chain.files) if self.chain else ()

    @contextmanager
    def resources(self) -> Iterator[tuple[str, str]]:
        """The generator's and the scope's: those given, or the running virtual bench's."""
        if self.generator and self.scope and self.virtual is None:
            yield self.generator, self.scope
        elif self.generator is None and self.scope is None and self.virtual is not None:
            with self.virtual:
                yield self.virtual.generator_resource, self.virtual.scope_resource
        else:
            raise InputError("give both --generator and --scope, or else --virtual MODEL")


@option_groups(instruments=virtual_instruments)
def bench_choice(
    generator: GeneratorResource = None,
    scope: ScopeResource = None,
    attenuation: Attenuation = defaults.ATTENUATION,
    virtual: Virtual = None,
    virtual_lead: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which lead of that model, if it has several."),
    ] = None,
    *,
    instruments: dict[str, Any],
) -> BenchChoice:
    from holterbench.chain.model_file import load_model
    from holterbench.instruments.virtual import VirtualBench

    chain = None if virtual is None else load_model(virtual).for_lead(virtual_lead)
    bench = None if chain is None else VirtualBench(chain, attenuation=attenuation, **instruments)
    return BenchChoice(generator, scope, virtual, chain, bench, attenuation)
