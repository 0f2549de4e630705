import numpy as np
from scipy.optimize import lsq_linear

from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise


def test_bounds_and_priors_give_what_scipy_finds():
    rng = np.random.default_rng(0)
    jacobian, data = rng.normal(size=(4, 20)), 5 * rng.normal(size=20)
    limits = Limits(np.full(4, -0.4), np.full(4, 0.6), np.full(4, 0.1), np.full(4, 0.5))

    def linearise(values, _):
        residual = data - values @ jacobian
        return Linearisation(residual @ residual, residual, jacobian)

    found = minimise(linearise, np.zeros(4), limits, tolerance=1e-12)
    rows = np.vstack([jacobian.T, np.diag(1 / limits.sd)])
    expected = lsq_linear(rows, np.append(data, limits.centre / limits.sd), limits[:2], "bvls")
    assert 0 < np.count_nonzero(expected.active_mask) < 4
    np.testing.assert_allclose(found.values, expected.x, atol=1e-6)
    np.testing.assert_allclose(found.precision, rows.T @ rows)
