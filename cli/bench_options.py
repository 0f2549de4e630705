"""Options of the commands that drive instruments."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_BACKEND = "@py"
DEFAULT_TIMEOUT_S = 10.0
DEFAULT_ATTENUATION = 1000.0
DEFAULT_LIMIT_MV = 10.0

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
