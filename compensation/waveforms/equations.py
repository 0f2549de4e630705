"""What a recording says about a response, as whitened linear equations in that response.

Each front end reduces its samples to this form once. Any number of models can then be tried
against a small matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from holterbench.signals.arrays import Complexes, Floats

_NOISE_BAND_HZ = (0.6, 5.0)


@dataclass(frozen=True, eq=False)
class Equations:
    """A recording's equations, whose χ² is |target - weights @ [Re g, Im g]|².

    g is H at ``frequency_hz``, or 1/H if ``inverse``. The rows are independent, of unit variance.

    Equations whose target is 0 would be met by any g that shrinks the recording, noise and all.
    ``scale_free`` divides g by its mean gain in the noise's band, which prevents that.
    The input is known to have no energy under ``silent_below_hz``.
    """

    frequency_hz: Floats
    weights: Floats
    target: Floats
    inverse: bool = False
    scale_free: bool = False
    silent_below_hz: float = 0.0

    def g(self, log_response: Complexes) -> Complexes:
        """The g of one ln H, or of each of several. Those of stages in series multiply."""
        return np.exp(self._log_g(log_response))

    def linearised(self, log_response: Complexes, changes: Complexes) -> tuple[Floats, Floats]:
        """The residual, and how each of some small changes of ln H moves the prediction."""
        g = self.g(log_response)
        return self.target - self.predict(g), self.predict(g * self._log_g(changes))

    def _log_g(self, log_response: Complexes) -> Complexes:
        if self.scale_free:
            log_response = log_response - (log_response.real @ self._noise_band)[..., None]
        return -log_response if self.inverse else log_response

    @cached_property
    def _noise_band(self) -> Floats:
        """Weights that average over log frequency, where a baseline's noise lies."""
        edges = np.log(np.clip(np.append(self.frequency_hz, np.inf), *_NOISE_BAND_HZ))
        return np.asarray(np.diff(edges) / np.ptp(edges))

    def predict(self, g: Complexes) -> Floats:
        """The rows' expected values for one g, or for each of several."""
        return np.concatenate([g.real, g.imag], axis=-1) @ self.weights.T

    def widened(self, modes: Complexes) -> "Equations":
        """The equations if g may also differ from the model by these independent errors."""
        seen = self.predict(modes)
        root = np.linalg.cholesky(np.eye(len(self.target)) + seen.T @ seen)
        whitened = np.linalg.solve(root, np.column_stack([self.weights, self.target]))
        return replace(self, weights=whitened[:, :-1], target=whitened[:, -1])


def pooled(parts: Sequence[Equations]) -> Equations:
    """Independent recordings of one recorder. Their frequencies need not be the same."""
    frequency_hz = np.unique(np.concatenate([part.frequency_hz for part in parts]))
    blocks = []
    for part in parts:
        at = np.searchsorted(frequency_hz, part.frequency_hz)
        block = np.zeros((len(part.target), 2 * len(frequency_hz)))
        block[:, np.append(at, at + len(frequency_hz))] = part.weights
        blocks.append(block)
    target = np.concatenate([part.target for part in parts])
    return replace(parts[0], frequency_hz=frequency_hz, weights=np.vstack(blocks), target=target)
