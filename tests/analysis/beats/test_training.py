import numpy as np
from scipy.special import expit

from holterbench.analysis.beats.perceptron import Features
from training.fit_beats import fit

FEATURES = Features(("x", "y"), np.random.default_rng(0).normal(3, 2, (400, 2)).astype(np.float32))
TRUTH = np.float32((FEATURES.values - 3).prod(axis=1) > 0)


def trained():
    settings = {"steps": 600, "batch": 64, "decay": 0.0}
    return fit(FEATURES.names, FEATURES.values, TRUTH, expit, (12, 6), **settings)


def test_training_learns_exclusive_or_and_repeats_exactly():
    logits = trained().logits(FEATURES)
    assert np.mean((logits > 0) == TRUTH) > 0.95
    np.testing.assert_array_equal(trained().logits(FEATURES), logits)
