"""Multilayer perceptrons, their named features, and the files that hold their weights."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from itertools import zip_longest
from typing import Any

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import HolterbenchError


@dataclass(frozen=True, eq=False)
class Features:
    """Feature vectors. The last axis of ``values`` follows ``names``."""

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def stacked(cls, named: Mapping[str, Floats]) -> "Features":
        """In single precision, which is ample and twice as fast."""
        shape = max((values.shape for values in named.values()), key=math.prod)
        stack: Any = np.empty((len(named), *shape), np.float32)
        for row, values in zip(stack, named.values(), strict=True):
            row[...] = values
        return cls(tuple(named), np.moveaxis(stack, 0, -1))

    def __add__(self, other: "Features") -> "Features":
        return Features(self.names + other.names, np.concatenate([self.values, other.values], -1))

    def columns(self, names: Sequence[str]) -> Floats:
        return self.values[..., [self.names.index(name) for name in names]]


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Dense layers with ReLU between them. The last row of each layer is its bias."""

    feature_names: tuple[str, ...]
    layers: tuple[Floats, ...]

    def logits(self, features: Features) -> Floats:
        """One logit for each feature vector. Features other than those trained on are refused."""
        if features.names != self.feature_names:
            pairs = zip_longest(self.feature_names, features.names)
            trained, given = next(pair for pair in pairs if pair[0] != pair[1])
            raise HolterbenchError(
                f"the beat finder's weights were trained on the feature {trained!r}, where the "
                f"code now computes {given!r}: train them again with training.fit_beats"
            )
        values = features.values.reshape(-1, len(features.names))
        for layer in self.layers[:-1]:
            values = values @ layer[:-1]
            values += layer[-1]
            np.maximum(values, 0, out=values)
        logits = values @ self.layers[-1][:-1, 0] + self.layers[-1][-1, 0]
        return np.asarray(logits.reshape(features.values.shape[:-1]), np.float64)


@cache
def stored_perceptrons(name: str) -> tuple[Perceptron, ...]:
    """The perceptrons of a weights file in this folder, which ``training.fit_beats`` writes.

    The layers are JSON inside the TOML, which is read twenty times as fast.
    """
    text = files("holterbench.analysis.beats").joinpath(f"{name}.toml").read_text()
    as_layer = partial(np.array, dtype=np.float32)
    return tuple(
        Perceptron(tuple(stored["features"]), tuple(map(as_layer, json.loads(stored["layers"]))))
        for stored in tomllib.loads(text)["perceptron"]
    )
