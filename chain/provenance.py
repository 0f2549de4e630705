"""Where a model's value comes from, and how well it is known."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from holterbench.signals.errors import InputError

Status = Literal["published", "fitted", "assumed"]


@dataclass(frozen=True)
class Provenance:
    """How a model's value was obtained, its source, and its uncertainty in its own unit."""

    status: Status
    source: str
    sd: float | None = None

    def __post_init__(self) -> None:
        if self.status not in get_args(Status):
            raise InputError(f"status must be published, fitted or assumed, not {self.status!r}")
        if self.sd is not None and not (math.isfinite(self.sd) and self.sd >= 0):
            raise InputError(f"sd must be a number of 0 or more, not {self.sd:g}")


UNSTATED = Provenance("assumed", "no source given")
STATED = Provenance("assumed", "stated by the user, and held in the fit", 0.0)
