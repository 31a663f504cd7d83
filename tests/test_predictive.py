import numpy as np
import pytest
from scipy import integrate, stats

from bayes_kernel.predictive import Predictive

MIXTURE = Predictive(
    [[0.0, 5.0], [1.5, -2.0]], [[0.1], [0.3]], [[1.0, 0.2], [4.0, 0.5]], [[np.inf], [5]], [3, 1]
)


@pytest.mark.parametrize(
    ("dof", "peer"), [(np.inf, stats.norm(1, 2)), (5, stats.t(5, 1, 2 * np.sqrt(3 / 5)))]
)
def test_one_component_matches_scipy(dof, peer):
    one = Predictive([1.0], 1.0, 3.0, dof)
    assert one.sd == pytest.approx(peer.std())
    assert one.logpdf(-2.5) == pytest.approx(peer.logpdf(-2.5))
    assert one.cdf(-2.5) == pytest.approx(peer.cdf(-2.5))
    assert one.quantile(0.01) == pytest.approx(peer.ppf(0.01))
    assert one.tail_mean(0.05) == pytest.approx(peer.expect(ub=peer.ppf(0.05), conditional=True))


def test_a_mixture_agrees_with_the_integrals_of_its_density():
    first = MIXTURE[0]

    def integral(power, upper=np.inf):
        return integrate.quad(lambda y: y**power * np.exp(first.logpdf(y)[0]), -np.inf, upper)[0]

    assert integral(0, 0.7) == pytest.approx(first.cdf(0.7)[0])
    assert integral(1) == pytest.approx(first.mean[0])
    assert integral(2) - integral(1) ** 2 == pytest.approx(first.sd[0] ** 2)
    assert integral(1, first.quantile(0.1)[0]) / 0.1 == pytest.approx(first.tail_mean(0.1)[0])


def test_quantiles_invert_the_cdf_and_match_the_samples():
    q = np.array([1e-4, 0.1, 0.26, 0.5, 0.999])
    quantiles = MIXTURE.quantile(q)
    np.testing.assert_allclose(MIXTURE.cdf(quantiles), np.tile(q[:, None], 2), atol=1e-12)
    for uniform in MIXTURE.cdf(MIXTURE.sample(20_000, random_state=0)).T:
        assert stats.kstest(uniform, "uniform").pvalue > 0.01


def test_a_probability_in_per_cent_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        MIXTURE.quantile(95)


@pytest.mark.parametrize("dof", [2.05, 3.0, 12.0, 400.0])
@pytest.mark.parametrize("model_sd", [0.01, 0.05, 0.5, 30.0])
def test_a_convolved_component_matches_integration_over_the_models_error(dof, model_sd):
    one = Predictive(1.0, model_sd**2, 4.0, dof, convolved=True)
    noise = stats.t(dof, 1.0, 2 * np.sqrt(1 - 2 / dof))
    errors = np.linspace(-10, 10, 20_001)
    weights = stats.norm.pdf(errors) / 1000
    for q in (1e-5, 0.01, 0.3, 0.5, 0.9):
        y = one.quantile(q)[0] - model_sd * errors
        assert weights @ noise.cdf(y) == pytest.approx(q, rel=2e-5)
        assert one.logpdf(y[10_000]) == pytest.approx(np.log(weights @ noise.pdf(y)), abs=2e-5)
        z = (y - 1) / noise.args[2]
        below = noise.cdf(y) * (1 + model_sd * errors)
        below -= noise.args[2] * stats.t.pdf(z, dof) * (dof + z**2) / (dof - 1)
        assert one.tail_mean(q) == pytest.approx(weights @ below / q, rel=1e-4, abs=1e-4)
    assert one.sd == pytest.approx(np.hypot(model_sd, 2))
    assert stats.kstest(one.cdf(one.sample(5000, 0))[:, 0], "uniform").pvalue > 0.01


def test_convolved_and_plain_components_keep_their_laws_side_by_side():
    parts = [Predictive(0, 4.0, 1.0, 2.5, convolved=True), Predictive(0, 4.0, 1.0, 2.5)]
    parts += [Predictive(0, 4.0, 0.0, 2.5, convolved=True), Predictive(0, 4.0, 1.0)]
    both = Predictive.concatenate(parts)
    np.testing.assert_allclose(both.quantile(0.9), [part.quantile(0.9)[0] for part in parts])
    assert both[2].quantile(0.9) == pytest.approx(2 * stats.norm.ppf(0.9))
    assert both[0].quantile(0.9) > 1.4 * both[1].quantile(0.9)
    assert both.quantile([0, 1]).tolist() == [[-np.inf] * 4, [np.inf] * 4]
