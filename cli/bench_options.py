"""Options of the commands that drive instruments."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from holterbench.instruments.virtual import VirtualBench

DEFAULT_BACKEND = "@py"
DEFAULT_TIMEOUT_S = 10.0
DEFAULT_ATTENUATION = 1000.0
DEFAULT_LIMIT_MV = 10.0
DEFAULT_GENERATOR_DIALECT = "rigol-dg1000z"
DEFAULT_SCOPE_DIALECT = "rigol-ds1000z"

GeneratorResource = Annotated[
    str | None, typer.Option("--generator", metavar="RES", help="The generator's VISA resource.")
]
ScopeResource = Annotated[
    str | None, typer.Option("--scope", metavar="RES", help="The scope's VISA resource.")
]
Backend = Annotated[str, typer.Option("--backend", help="The VISA library: @py, @ivi or a path.")]
TimeoutS = Annotated[float, typer.Option("--timeout-s", help="The longest wait for a reply.")]
Log = Annotated[
    Path | None,
    typer.Option("--log", metavar="FILE", help="Add a transcript of all SCPI traffic to FILE."),
]
Attenuation = Annotated[float, typer.Option("--attenuation", help="The attenuator's ratio.")]
AmplitudeMv = Annotated[
    float, typer.Option("--amplitude-mv", help="Peak to peak, at the recorder.")
]
LimitMv = Annotated[
    float, typer.Option("--limit-mv", help="Never play more than this at the recorder, p-p.")
]
Virtual = Annotated[
    str | None,
    typer.Option("--virtual", metavar="MODEL", help="Use this model on a virtual bench."),
]
GeneratorDialect = Annotated[
    str, typer.Option("--generator-dialect", metavar="NAME", help="The virtual generator's family.")
]
ScopeDialect = Annotated[
    str, typer.Option("--scope-dialect", metavar="NAME", help="The virtual scope's family.")
]
SnrDb = Annotated[
    float, typer.Option("--snr-db", help="The virtual bench's S/N, for a sine of 1 mV p-p.")
]


@contextmanager
def bench_resources(
    generator: str | None, scope: str | None, virtual: "VirtualBench | None"
) -> Iterator[tuple[str, str]]:
    """The generator's and the scope's resources: those given, or the running virtual bench's."""
    from holterbench.signals.errors import InputError

    if generator and scope and virtual is None:
        yield generator, scope
    elif generator is None and scope is None and virtual is not None:
        with virtual:
            yield virtual.generator_resource, virtual.scope_resource
    else:
        raise InputError("give both --generator and --scope, or else --virtual MODEL")
