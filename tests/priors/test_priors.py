import warnings

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import bayes_kernel as bk
from bayes_kernel import evidence
from bayes_kernel.errors import PriorWarning, SettingError
from bayes_kernel.priors import POSITIVE, from_pymc
from bayes_kernel.priors.conversion import as_prior
from tests.cases import rbf, wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.PriorWarning")

X, Y = wave(50, 1)
SCALED = (X - X.mean()) / X.std()
NUTS = {"inference": "nuts", "draws": 400, "tune": 300, "chains": 2, "random_state": 0}
# The data alone put μ near 0.5, ζ near 25 and σ near 2.
PULLING = {
    "mu": stats.lognorm(0.3, scale=8),
    "zeta": stats.gamma(30, scale=0.2),
    "sigma": stats.lognorm(0.2, scale=0.5),
}
WITH_EDGES = {
    "mu": stats.uniform(5, 3),
    "zeta": stats.halfnorm(scale=3),
    "sigma": stats.uniform(4, 2),
}


def log_evidence(mu, zeta, sigma):
    """The density of the differences of y, which the bias does not enter."""
    D = np.diff(np.eye(len(Y)), axis=0)
    C = D @ (rbf(SCALED, SCALED, sigma) / mu + np.eye(len(Y)) / zeta) @ D.T
    return -(np.linalg.slogdet(2 * np.pi * C)[1] + D @ Y @ np.linalg.solve(C, D @ Y)) / 2


@pytest.mark.parametrize(
    ("given", "twin"),
    [
        (stats.lognorm(0.01, scale=1e6), None),
        (stats.gamma(0.001, scale=1000), None),
        (stats.uniform(5, 0.01), None),
        (stats.loguniform(1e-3, 1e3), None),
        (stats.beta(2, 3, loc=1, scale=4), None),
        (stats.gamma(0.5, loc=1), None),
        (pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
        (pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2)),
        (pm.TruncatedNormal.dist(1, 2, lower=0.5), stats.truncnorm(-0.25, np.inf, 1, 2)),
    ],
    ids=range(9),
)
def test_any_librarys_distribution_keeps_its_density(given, twin):
    twin, prior = twin or given, as_prior("sigma", given, POSITIVE)
    values = twin.ppf([0.95, 0.99, 0.999])
    assert_allclose(prior.logpdf(values), twin.logpdf(values), atol=1e-5)
    assert_allclose(twin.cdf(prior.ppf([0.95, 0.99])), [0.95, 0.99], atol=1e-3)


KINKED = [
    (stats.loglaplace(3), None),
    (stats.invweibull(10), None),
    (stats.trapezoid(0.2, 0.7, 1, 3), None),
    (stats.rv_histogram(([1, 5, 2.0], [1, 2, 3, 4.0]), density=True)(), None),
    (pm.Interpolated.dist(np.r_[0, 1, 4.0], np.r_[0, 1, 0.0]), stats.triang(0.25, 0, 4)),
    (pm.Interpolated.dist(np.arange(5.0), np.r_[0, 0, 1, 0, 0.0]), stats.triang(0.5, 1, 2)),
    (pm.Triangular.dist(1, 5, 2), stats.triang(0.25, 1, 4)),
]


@pytest.mark.parametrize(("given", "twin"), KINKED, ids=range(len(KINKED)))
def test_a_density_with_kinks_steps_or_ends_is_a_prior(given, twin):
    twin, shares = twin or given, np.linspace(0.1, 0.9, 8)
    model = bk.LSSVR(mu=0.5, zeta=25.0, sigma=given).fit(X, Y)
    prior, values = model.priors_["sigma"], twin.ppf(shares)
    assert_allclose(prior.logpdf(values), twin.logpdf(values), atol=5e-3)
    assert_allclose(twin.cdf(prior.ppf(shares)), shares, atol=5e-3)

    def height(sigma):
        return log_evidence(0.5, 25.0, sigma) + twin.logpdf(sigma) + np.log(sigma)

    assert height(model.sigma_) > max(map(height, twin.ppf(np.linspace(0.1, 0.9, 50)))) - 0.01


def test_a_density_that_soars_at_both_ends_keeps_its_mass():
    given, shares = stats.beta(0.2, 0.2, 1, 2), np.linspace(0.1, 0.9, 8)
    assert_allclose(given.cdf(as_prior("sigma", given, POSITIVE).ppf(shares)), shares, atol=5e-3)


TYPED = """
AsymmetricLaplace(2, 1, 3); Beta(2, 3); Cauchy(1, 0.2); ExGaussian(1, 2, nu=3); Exponential(0.1)
Gamma(2, 0.1); Gumbel(1, 2); HalfCauchy(2); HalfNormal(2); HalfStudentT(4, 2); InverseGamma(3, 2)
Kumaraswamy(2, 3); Laplace(1, 2); LogNormal(1, 0.5); Logistic(1, 2); Moyal(1, 2); Normal(1, 2)
Pareto(2, 3); Rice(6, 2); SkewNormal(3, 1, 2); SkewStudentT(2, 3, mu=1, sigma=4); Uniform(1, 3)
StudentT(4, 1, sigma=2); Triangular(1, 4, 2); TruncatedNormal(1, 2, lower=0.5, upper=9)
VonMises(1, 2); Wald(2, 3, alpha=1); Wald(2, 3); TruncatedNormal(1, 2, lower=0); Weibull(2, 3)
"""


@pytest.mark.parametrize("typed", TYPED.strip().replace("\n", "; ").split("; "))
def test_a_prior_of_pymc_is_shown_as_it_was_typed(typed):
    given = eval("pm." + typed.replace("(", ".dist("))
    assert from_pymc.opened(given, 1)[2] == f"PyMC's {typed}"


def test_a_fit_shows_a_rate_as_a_rate():
    prior = bk.LSSVR(zeta=pm.Gamma.dist(mu=20, sigma=10)).fit(X, Y).priors_["zeta"]
    assert repr(prior) == "x ~ PyMC's Gamma(4, 0.2)"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sigma": stats.norm(5, 0.1)}, "sigma must be positive.*support"),
        ({"zeta": pm.Normal.dist(1, 1)}, "zeta must be positive"),
        ({"mu": stats.uniform(-1, 2)}, "mu must be positive"),
        ({"innovations": bk.innovations.StudentT(stats.gamma(2))}, "nu must be above 2.*loc=2"),
        ({"innovations": bk.innovations.StudentT(1.5)}, "nu must be a finite number above 2"),
        ({"sigma": stats.poisson(3)}, "continuous"),
        ({"sigma": stats.lognorm}, "all its parameters"),
        ({"sigma": pm.HalfFlat.dist()}, "proper"),
        ({"sigma": stats.rv_histogram(([1, 0, 1], [1, 2, 3, 4]))()}, "without gaps"),
        ({"sigma": "wide"}, "number or a distribution"),
    ],
)
def test_a_prior_that_cannot_be_one_is_refused(settings, message):
    with pytest.raises(SettingError, match=message):
        bk.LSSVR(**settings).fit(X, Y)


@pytest.mark.parametrize("inference", ["evidence", "map"])
@pytest.mark.parametrize("priors", [PULLING, WITH_EDGES], ids=["smooth", "edges"])
def test_the_map_is_that_of_dense_algebra(priors, inference):
    def cost(logs):
        own = sum(law.logpdf(x) for law, x in zip(priors.values(), np.exp(logs), strict=True))
        return -(log_evidence(*np.exp(logs)) + own + logs.sum())

    bounds = [
        np.log(np.clip(law.support(), 1e-3, 1e3)) + np.r_[1e-9, -1e-9] for law in priors.values()
    ]
    start = np.log([law.median() for law in priors.values()])
    expected = np.exp(optimize.minimize(cost, start, bounds=bounds, tol=1e-12).x)
    with pytest.warns(PriorWarning, match="contradict"):
        model = bk.LSSVR(inference=inference, **priors).fit(X, Y)
    assert_allclose([model.mu_, model.zeta_, model.sigma_], expected, rtol=2e-3)
    assert "zeta" in model.diagnostics_["contradicted_priors"]


@pytest.mark.parametrize("priors", [PULLING, WITH_EDGES], ids=["smooth", "edges"])
def test_the_quadrature_and_the_bayes_factor_are_those_of_a_grid(priors):
    model = bk.LSSVR(**priors).fit(X, Y)
    logs, weights, (nodes, shares) = [], [], np.polynomial.legendre.leggauss(20)
    for name, law in priors.items():
        around = np.log(model.point_[name]) + np.r_[-1.3, 1.3]
        low, high = np.clip(around, *np.log(np.clip(law.support(), 1e-9, 1e9)))
        logs.append((low + high) / 2 + (high - low) / 2 * nodes)
        weights.append(np.log(shares * (high - low) / 2) + law.logpdf(np.exp(logs[-1])) + logs[-1])
    grid = np.meshgrid(*logs, indexing="ij")
    values = np.vectorize(log_evidence)(*np.exp(grid)) + sum(np.ix_(*weights))
    compared = bk.compare_models({"own": model})["log_evidence"]
    assert compared["own"] == pytest.approx(special.logsumexp(values), abs=0.02)
    table = evidence.quadrature(model.problem_, model.point_)
    for name, own in zip(priors, grid, strict=True):
        mean = (special.softmax(values) * own).sum()
        assert table.marginal(f"log_{name}").mean == pytest.approx(mean, abs=0.005)
    zeta = np.linspace(1e-3, 20, 4000)
    constant = [log_evidence(1e12, z, 1.0) + priors["zeta"].logpdf(z) for z in zeta]
    assert compared["constant"] == pytest.approx(
        special.logsumexp(constant) + np.log(0.005), abs=0.01
    )


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (bk.LSSVR(**PULLING, **NUTS), "surrogate"),
        (
            bk.LSSVR(mu=pm.LogNormal.dist(2, 0.02), zeta=stats.halfnorm(scale=5), **NUTS),
            "surrogate",
        ),
        (bk.LSSVR(**WITH_EDGES, **NUTS), "exact"),
        (
            bk.LSSVR(innovations=bk.innovations.StudentT(stats.uniform(3, 2)), **PULLING, **NUTS),
            None,
        ),
        (bk.HeteroskedasticLSSVR(noise_basis=2, tau=0.3, beta=stats.norm(1, 0.2), **NUTS), "exact"),
    ],
    ids=range(5),
)
def test_nuts_under_priors_passes_the_crosscheck(model, method):
    check = bk.crosscheck(model.fit(X, Y))
    assert check.passed, check
    assert method in (None, model.diagnostics_["method"])


def test_priors_that_agree_with_the_data_give_no_warning_and_a_flat_one_changes_nothing():
    plain = bk.LSSVR().fit(X, Y)
    with warnings.catch_warnings(action="error"):
        wide = bk.LSSVR(mu=stats.loguniform(1e-4, 1e4), sigma=plain.priors_["sigma"]).fit(X, Y)
        bk.LSSVR(sigma=stats.lognorm(0.5, scale=1.5), zeta=stats.gamma(2, scale=10)).fit(X, Y)
    assert_allclose([wide.mu_, wide.sigma_], [plain.mu_, plain.sigma_], rtol=1e-3)
    assert list(plain.priors_) == ["gamma", "zeta", "sigma"] and "mu" in wide.priors_
    assert plain.priors_["zeta"].support() == pytest.approx(np.r_[1e-3, 1e14] / Y.var())


def test_a_fixed_nu_and_the_two_stage_models_prior_on_it_are_kept():
    assert bk.LSSVR(innovations=bk.innovations.StudentT(4)).fit(X, Y).nu_ == 4
    assert (
        3
        <= bk.TwoStageLSSVR(innovations=bk.innovations.StudentT(stats.uniform(3, 1))).fit(X, Y).nu_
        <= 4
    )


def test_preliz_and_pymc_give_the_fit_of_scipy_and_can_be_saved(tmp_path):
    preliz = pytest.importorskip("preliz")
    expected = bk.LSSVR(zeta=stats.gamma(3, scale=2), sigma=stats.lognorm(0.5)).fit(X, Y)
    model = bk.LSSVR(zeta=preliz.Gamma(3, 0.5), sigma=pm.LogNormal.dist(0, 0.5)).fit(X, Y)
    bk.save(model, tmp_path / "model")
    for each in (model, bk.load(tmp_path / "model").fit(X, Y)):
        assert_allclose([each.zeta_, each.sigma_], [expected.zeta_, expected.sigma_], rtol=1e-4)
    with pytest.raises(SettingError, match="must be positive"):
        bk.LSSVR(mu=preliz.Normal(1, 1)).fit(X, Y)


def test_a_saved_prior_of_pymc_on_nu_fits_again(tmp_path):
    model = bk.LSSVR(innovations=bk.innovations.StudentT(2 + pm.Gamma.dist(2, 0.2))).fit(X, Y)
    bk.save(model, tmp_path / "model")
    assert bk.load(tmp_path / "model").fit(X, Y).nu_ == pytest.approx(model.nu_, rel=1e-3)


def test_a_prior_with_random_parameters_is_refused_and_a_mixture_is_not():
    import pymc as pm

    with pytest.raises(SettingError, match="themselves random"):
        bk.LSSVR(sigma=pm.LogNormal.dist(pm.Normal.dist(), 0.5)).fit(*wave())
    parts = [pm.LogNormal.dist(0, 0.5), pm.LogNormal.dist(1, 0.5)]
    prior = bk.LSSVR(sigma=pm.Mixture.dist([0.5, 0.5], parts)).fit(*wave()).priors_["sigma"]
    assert prior.ppf(0.5) == pytest.approx(np.exp(0.5), rel=1e-3)
