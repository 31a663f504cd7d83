"""The skewed Student-t, against arch's and against quadrature."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayes_kernel as bk
from bayes_kernel.innovations import Innovation, SkewStudentT
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.predictive import Predictive
from tests.cases import wave

SHAPES = [(2.6, -0.1), (5.0, 0.4), (40.0, -0.7)]
Z = np.array([-9.0, -1.3, -0.2, 0.1, 0.9, 6.0])


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_archs_law(shape):
    ours, theirs, q = SkewStudentT(*shape), SkewStudent(), np.array([1e-4, 0.3, 0.5, 0.8, 0.999])
    assert_allclose(ours.logpdf(Z), theirs.loglikelihood(shape, Z, np.ones(6), individual=True))
    assert_allclose(ours.cdf(Z), theirs.cdf(Z, shape))
    assert_allclose(ours.quantile(q), theirs.ppf(q, shape))
    assert ours._share_of_falls == pytest.approx(theirs.partial_moment(2, 0.0, shape))
    assert ours.quantile(np.array([0.0, 1.0])).tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_formula_equals_its_numerical_default(shape):
    law, names = SkewStudentT(*shape), ["nu", "skew"]
    assert_allclose(law.score(Z), Innovation.score(law, Z), atol=1e-6)
    assert_allclose(law.shape_slopes(names, Z), Innovation.shape_slopes(law, names, Z), atol=1e-7)
    assert_allclose(
        law.shortfall(Z), [integrate.quad(law.cdf, -np.inf, z)[0] for z in Z], atol=1e-6
    )
    by_height = Innovation.log_precision_slopes(law, names)
    assert_allclose(law.log_precision_slopes(names), by_height, atol=1e-4)
    assert law.precision == pytest.approx(Innovation.precision.func(law))
    assert law.steepest == pytest.approx(Innovation.steepest.func(law), rel=0.01)


@pytest.mark.parametrize("model_variance", [1e-8, 0.002, 0.015, 0.07, 0.2, 0.5])
def test_its_sum_with_a_normal_error_matches_quadrature(model_variance):
    law, sd = SkewStudentT(4.0, -0.2), np.sqrt(model_variance)
    given = Predictive(0.0, model_variance, 1.0, Laws.of([law]), convolved=True)

    def averaged(function, z):
        return integrate.quad(lambda e: function(z - sd * e) * stats.norm.pdf(e), -9, 9)[0]

    densities = [averaged(lambda x: np.exp(law.logpdf(x)), z) for z in Z]
    assert_allclose(np.exp(given.logpdf(Z)), densities, rtol=1e-4)
    [edge] = given.quantile(0.01)
    assert averaged(law.cdf, edge) == pytest.approx(0.01, rel=1e-5)
    tail = integrate.quad(lambda x: x * np.exp(given.logpdf(x).item()), -np.inf, edge)[0]
    assert given.tail_mean(0.01) == pytest.approx(tail / 0.01, rel=1e-4)


def test_a_fit_finds_the_skew_and_passes_the_crosscheck():
    X, y = wave(500, noise=0.0)
    noise = SkewStudent(seed=0).simulate([5.0, -0.4])(500)
    model = bk.LSSVR(innovations="skew_student").fit(X, y + 0.3 * noise)
    assert model.summary()["skew"] == pytest.approx(-0.35, abs=0.1)
    assert model.nu_ == pytest.approx(5, abs=2)
    check = bk.crosscheck(model)
    assert check.passed and "log density of the innovation" in check.table.index
