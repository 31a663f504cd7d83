"""PyMC's and ArviZ's own functions, on `model_`, on `idata_` and on the component."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_kernel as bk
from bayes_kernel.gp import LSSVM, compat
from bayes_kernel.gp.algebra.ops import INTERPRETED
from tests.cases import garch_prices, rbf, wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")

ROWS, TARGETS = wave(30)
DATES = pd.bdate_range("2020-01-01", periods=30)
X, Y = pd.DataFrame(ROWS, DATES, ["rate", "spread"]), pd.Series(TARGETS, DATES)
SHORT = {"inference": "nuts", "draws": 20, "tune": 50, "chains": 2, "random_state": 0}
NO_COMPILER = {"compile_kwargs": {"mode": INTERPRETED}}
QUIET = {"progressbar": False, **NO_COMPILER}
K = bk.kernels


def group(idata, name):
    return compat.to_groups(idata)[name]


def prior_draws(model, count):
    idata = pm.sample_prior_predictive(count, model, random_seed=0, **NO_COMPILER)
    return group(idata, "prior_predictive")["y"]


def centred(covariance):
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    return centring @ covariance @ centring


@pytest.fixture(scope="module")
def plain():
    settings = SHORT | {"draws": 300, "tune": 150}
    return bk.LSSVR(sigma=stats.lognorm(0.1, scale=1.2), **settings).fit(X, Y)


@pytest.fixture(scope="module")
def rich():
    parts = {"ard": True, "innovations": "student", "noise_basis": 2, "mu": stats.gamma(2)}
    return bk.HeteroskedasticLSSVR(**parts, **SHORT).fit(X, Y)


@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(),
        bk.LSSVR(K.RBF([1.0, 2.0]) + K.Matern32(inputs="rate", ard=True), rank=10),
        bk.HeteroskedasticLSSVR(innovations="student", noise_basis=2, beta=[0.1, 0.2]),
        bk.LSSVR(mu=1, zeta=2, sigma=3),
    ],
    ids=range(4),
)
def test_a_model_draws_as_a_graph_and_gives_prior_draws_about_the_datas_mean(model):
    model = model.fit(X, Y).model_
    assert "~\nLSSVM" in pm.model_to_graphviz(model).source
    draws = prior_draws(model, 5)
    assert_array_equal(draws["observation"], DATES)
    assert_allclose(draws.mean("observation"), Y.mean(), atol=1e-6 * float(draws.std()))


@pytest.mark.parametrize(
    "settings", [{}, {"innovations": bk.innovations.StudentT(12.0)}, {"rank": 30}]
)
def test_predictive_draws_have_the_models_covariance(settings):
    weights = np.linspace(0.5, 2, 30)
    model = bk.LSSVR(mu=2, zeta=3, sigma=1.5, standardize=False, **settings).fit(X, Y, weights)
    expected = centred(rbf(ROWS, ROWS, 1.5) / 2 + np.diag(1 / (3 * weights)))
    assert_allclose(np.cov(prior_draws(model.model_, 3000)[0].T), expected, atol=0.1)


def test_the_density_is_that_of_whichever_targets_it_is_given():
    fixed, other = {"mu": 2, "zeta": 3, "sigma": 1.5}, TARGETS[::-1]
    density = pm.logp(bk.LSSVR(**fixed).fit(X, Y).model_["y"], other).eval(mode=INTERPRETED)
    assert density == pytest.approx(bk.LSSVR(**fixed).fit(X, other).log_evidence_)


def test_posterior_predictive_draws_use_the_posterior(plain):
    idata = pm.sample_posterior_predictive(plain.idata_, plain.model_, random_seed=0, **QUIET)
    draws, theta = group(idata, "posterior_predictive")["y"], group(plain.idata_, "posterior")
    scaled = ROWS / ROWS.std(axis=0)
    each = zip(*(theta[name].values.ravel() for name in ("mu", "zeta", "sigma")), strict=True)
    variances = [np.trace(centred(rbf(scaled, scaled, s) / m + np.eye(30) / z)) for m, z, s in each]
    assert float(30 * draws.var("observation").mean()) == pytest.approx(np.mean(variances), rel=0.1)


@pytest.mark.parametrize("name", ["plain", "rich"])
def test_the_log_prior_is_pymcs_own(name, request):
    model = request.getfixturevalue(name)
    bare = compat.from_groups({"posterior": group(model.idata_, "posterior")})
    theirs = pm.stats.compute_log_prior(
        bare, model=model.model_, extend_inferencedata=False, progressbar=False
    )
    ours = group(model.idata_, "log_prior")
    assert set(ours.data_vars) == {variable.name for variable in model.model_.free_RVs}
    for variable in ours.data_vars:
        assert_allclose(ours[variable], theirs[variable], atol=1e-8)


def sensitivity(idata, name):
    if hasattr(az, "psense"):
        return float(az.psense(idata, var_names=[name], group="prior")[name])
    return float(az.psens(idata, component="prior")[name])


def test_arviz_finds_the_prior_that_decides_its_posterior(plain):
    assert sensitivity(plain.idata_, "log_sigma") > 0.05 > sensitivity(plain.idata_, "log_zeta")
    flat = bk.LSSVR(**SHORT | {"draws": 100}).fit(X, Y)
    assert sensitivity(flat.idata_, "log_sigma") < 1e-3


def test_the_draws_name_dates_inputs_and_slopes(rich, tmp_path):
    compat.write_netcdf(rich.idata_, tmp_path / "draws.nc")
    bk.save(rich, tmp_path / "model")
    for idata in (
        rich.idata_,
        az.from_netcdf(tmp_path / "draws.nc"),
        bk.load(tmp_path / "model").idata_,
    ):
        assert_array_equal(group(idata, "log_likelihood")["observation"], DATES)
        assert {"sigma[spread]", "beta[rate]"} <= set(az.summary(idata).index)
    assert bk.load(tmp_path / "model").model_.coords == rich.model_.coords
    assert np.isfinite(compat.loo(rich.idata_).elpd)
    idata = pm.sample_posterior_predictive(rich.idata_, rich.model_, random_seed=0, **QUIET)
    assert group(idata, "posterior_predictive")["y"].shape == (2, 20, 30)


def test_a_forecasters_draws_have_its_dates_and_its_slopes_names():
    prices = garch_prices(60)[0]
    estimator = bk.HeteroskedasticLSSVR(noise_basis=0, **SHORT)
    model = bk.Forecaster(lags=2, estimator=estimator).fit(prices.tz_localize("Asia/Tokyo"))
    assert model.idata_ is model.estimator_.idata_
    assert_array_equal(group(model.idata_, "observed_data")["observation"], prices.index[3:])
    assert "leverage_8" in group(model.idata_, "posterior")["noise_input"]
    assert bk.Forecaster().fit(prices).idata_ is None


@pytest.mark.parametrize(
    "model",
    [
        bk.TwoStageLSSVR(K.RBF(ard=True)),
        bk.Pruned(bk.LSSVR(ard=True), keep=20),
        bk.RecencyWeighted(bk.Robust(bk.LSSVR(ard=True)), rate=1.0),
        bk.ModelAverage(bk.LSSVR(ard=True)),
        bk.ValidationSearch(bk.LSSVR(ard=True), {"kernel": ["rbf"]}),
    ],
    ids=range(5),
)
def test_names_reach_the_model_inside_a_wrapper(model):
    coords = model.fit(X, Y).estimator_.model_.coords
    assert coords["input"] == ("rate", "spread")
    assert set(pd.to_datetime(coords["observation"])) <= set(DATES)


def test_a_row_without_weight_leaves_its_date_out():
    model = bk.LSSVR().fit(X, Y, sample_weight=np.arange(30) != 4).model_
    assert_array_equal(pd.to_datetime(model.coords["observation"]), DATES.delete(4))


def with_trend():
    with pm.Model(coords={"row": range(30)}) as model:
        slopes = pm.Normal("slopes", 0, 2, shape=2)
        cov = 0.5 * pm.gp.cov.ExpQuad(2, ls=1.0)
        process = LSSVM(cov_func=cov, mean_func=pm.gp.mean.Linear(slopes, intercept=7.0))
        process.marginal_likelihood("y", ROWS, TARGETS, sigma=0.2, dims="row")
    return model, process


def test_a_mean_function_is_the_same_model_of_what_it_leaves():
    (model, process), slopes, new = with_trend(), np.array([0.3, -1.0]), wave(4, seed=1)[0]
    fixed = {"mu": 2, "zeta": 25, "sigma": np.sqrt(2), "standardize": False}
    rest = bk.LSSVR(**fixed).fit(ROWS, TARGETS - ROWS @ slopes)
    density = model.compile_logp(model["y"], mode=INTERPRETED)({"slopes": slopes})
    assert density == pytest.approx(rest.log_evidence_)
    mean, variance = process.predict(new, {"slopes": slopes}, diag=True)
    assert_allclose(mean, rest.predict(new) + new @ slopes, rtol=1e-6)
    assert_allclose(variance, rest.predict_dist(new).model_sd ** 2, rtol=1e-5)


def test_pymc_infers_a_mean_function_as_generalised_least_squares_does():
    found = pm.find_MAP(model=with_trend()[0], progressbar=False)["slopes"]
    design = np.column_stack([ROWS, np.ones(30)])
    weighted = np.linalg.solve(0.5 * rbf(ROWS, ROWS, np.sqrt(2)) + 0.04 * np.eye(30), design)
    right = np.linalg.solve(design.T @ weighted + np.diag([0.25, 0.25, 0]), weighted.T @ TARGETS)
    assert_allclose(found, right[:2], atol=1e-4)


def test_a_users_model_draws_as_a_graph_and_gives_predictive_draws():
    model = with_trend()[0]
    assert "slopes -> y" in pm.model_to_graphviz(model).source
    kernel = 0.5 * rbf(ROWS, ROWS, np.sqrt(2)) + 0.04 * np.eye(30)
    expected, draws = centred(kernel + 4 * ROWS @ ROWS.T), prior_draws(model, 3000)[0]
    assert_allclose(draws.var("draw"), np.diag(expected), rtol=0.1)
    assert_allclose(draws.mean("row"), TARGETS.mean())
    point = [{"slopes": np.zeros(2)}] * 3000
    idata = pm.sample_posterior_predictive(
        point, model, random_seed=0, return_inferencedata=False, **QUIET
    )
    assert_allclose(np.cov(idata["y"].reshape(-1, 30).T), centred(kernel), atol=0.07)
    with pytest.raises(bk.errors.SettingError, match="mean_func"):
        LSSVM(cov_func=pm.gp.cov.Constant(1.0), mean_func=np.sin)
