import numpy as np
import pytest
from scipy.special import logsumexp

from bayes_kernel import LSSVR
from bayes_kernel.evidence.posterior import integrated_evidence
from bayes_kernel.evidence.spectrum import spectrum
from bayes_kernel.evidence.widths import over_widths


@pytest.mark.parametrize("signal", [0, 3, 100])
def test_the_integral_is_that_of_a_fine_grid_wherever_it_starts(signal):
    X = np.random.default_rng(0).standard_normal((60, 2))
    y = signal * np.cos(2 * X[:, 0]) + np.random.default_rng(1).standard_normal(60)
    model = LSSVR().fit(X, y)
    problem = model.problem_
    widths = np.exp(np.linspace(*problem.bounds.log_sigma, 301)[1::2])
    heights = [integrated_evidence(spectrum(problem, width), problem) for width in widths]
    for near in (model.sigma_, 0.7, 2.0, 1e6):
        assert over_widths(problem, near)[0] == pytest.approx(
            logsumexp(heights, b=1 / 150), abs=0.02
        )
