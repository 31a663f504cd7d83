"""Every row that the cross-check judges has a fault here that makes it fail."""

import copy
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayes_kernel as bk
from bayes_kernel.checking import marginals
from bayes_kernel.checking.parts import part_rows
from bayes_kernel.checking.points import maximum_rows
from bayes_kernel.checking.result import CrossCheck
from bayes_kernel.evidence.integration.approximations import Approximations
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra import dense
from bayes_kernel.gp.algebra.exact import ExactDensity
from tests.cases import wave
from tests.checking.test_crosscheck import NUTS, X, Y

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")


@pytest.fixture(scope="module")
def sampled():
    return bk.LSSVR(**NUTS).fit(X, Y)


def altered(model, group, change):
    groups = {name: data.copy(deep=True) for name, data in compat.to_groups(model.idata_).items()}
    change(groups[group])
    model = copy.copy(model)
    model.idata_ = compat.from_groups(groups)
    return model


def tampered(model, change):
    """A copy whose `predict_dist` gives `change` of the right distribution."""
    honest, model = model.predict_dist, copy.copy(model)
    model.predict_dist = lambda *given, **named: change(honest(*given, **named))
    return model


def rebuilt(given, shift=0.0, model=1.0, noise=1.0, dof=None):
    parts = given.means + shift * given.sd, model * given.model_variances
    parts += noise * given.noise_variances, dof or given.dof
    return bk.Predictive(*parts, given.weights)


@pytest.mark.parametrize(
    ("change", "row"),
    [
        ({"shift": 0.01}, "predictive mean"),
        ({"model": 1.01}, "model variance"),
        ({"noise": 4.0}, "noise variance"),
        ({"noise": 1.01}, "predictive sd"),
        ({"dof": 30.0}, "probability below the 5% quantile"),
    ],
)
def test_tampered_predictions_are_caught(sampled, change, row):
    for model in (sampled, bk.HeteroskedasticLSSVR().fit(X, Y, X[:, 0], noise_offset=X[:, 1] / 9)):
        assert (
            row in bk.crosscheck(tampered(model, lambda given: rebuilt(given, **change))).failures
        )


def test_one_student_t_in_place_of_the_convolution_is_caught():
    model = tampered(bk.LSSVR(innovations="student").fit(X, Y), rebuilt)
    assert bk.crosscheck(model).failures == ["probability below the 5% quantile"]


def test_a_forecaster_that_loses_its_volatility_is_caught():
    model = bk.Forecaster(lags=1).fit(bk.datasets.sp500().iloc[-100:])
    wrong = tampered(model, lambda given: rebuilt(given, shift=0.01, noise=4.0))
    assert bk.crosscheck(wrong).failures == [
        f"{name} of the forecast" for name in ("mean", "sd", "band")
    ]


@pytest.mark.parametrize(
    "model",
    [bk.TwoStageLSSVR(innovations="student"), bk.Robust(bk.RecencyWeighted(bk.LSSVR(), rate=2.0))],
    ids=["two stages", "wrappers"],
)
def test_tampered_predictions_of_a_wrapper_are_caught(model):
    check = bk.crosscheck(model.fit(X, Y + 3 * (np.arange(60) == 7)))
    assert check.passed and any(type(model).__name__ in row for row in check.table.index), check
    wrong = tampered(model, lambda given: rebuilt(given, noise=4.0))
    assert "noise variance" in bk.crosscheck(wrong).failures


@pytest.mark.parametrize(
    ("change", "row"),
    [
        (
            lambda theta, mean: theta + 0.2 * theta.std(axis=0),
            "mean of the draws that predictions use",
        ),
        (lambda theta, mean: (theta + mean) / 2, "sd of the draws that predictions use"),
    ],
)
def test_stored_draws_that_are_not_the_posteriors_are_caught(sampled, change, row):
    model = copy.copy(sampled)
    theta = model.draws_.theta
    model.draws_ = replace(model.draws_, theta=change(theta, model.draws_.weights @ theta))
    assert bk.crosscheck(model).failures == [row]
    model.draws_ = None
    assert bk.crosscheck(copy.copy(model)).failures == ["mean of the draws that predictions use"]


def with_wrong_formulas(monkeypatch):
    """The width of scikit-learn's convention, and a Student-t that is not normalised."""
    value, logpdf = bk.kernels.RBF._value, bk.innovations.StudentT.logpdf
    monkeypatch.setattr(bk.kernels.RBF, "_value", lambda self, s: value(self, s / 2))
    monkeypatch.setattr(bk.innovations.StudentT, "logpdf", lambda self, z: logpdf(self, z) + 1e-3)


@pytest.mark.parametrize("y", [Y, np.random.default_rng(3).normal(size=60)], ids=["signal", "none"])
def test_a_wrong_formula_that_both_routes_share_is_caught(monkeypatch, y):
    with_wrong_formulas(monkeypatch)
    check = bk.crosscheck(bk.LSSVR(innovations="student").fit(X, y))
    assert {"kernel", "log density of the innovation"} <= set(check.failures)
    assert not check.passed and "FAILED" in repr(check)


def with_wider_kernels_in_pymc(monkeypatch):
    honest = dense.DenseSystem.__init__

    def wider(self, covariance, X, W):
        honest(self, covariance, X / np.sqrt(2), W)

    monkeypatch.setattr(dense.DenseSystem, "__init__", wider)


def test_a_wrong_width_in_one_route_is_caught(monkeypatch):
    with_wider_kernels_in_pymc(monkeypatch)
    check = bk.crosscheck(bk.LSSVR(inference="map").fit(X, Y))
    assert {"log density at the fit", "predictive mean", "MAP of log sigma"} <= set(check.failures)


def test_a_wrong_width_in_one_route_is_caught_without_any_signal(monkeypatch):
    model = bk.LSSVR().fit(X, np.random.default_rng(3).normal(size=60))
    with_wider_kernels_in_pymc(monkeypatch)
    assert "log density at point 4" in bk.crosscheck(model).failures


def test_a_jacobian_in_the_map_is_caught(monkeypatch):
    honest = ExactDensity.value_and_gradient

    def with_jacobian(self, theta):
        (value, gradient), (lower, upper) = honest(self, theta), self.problem.box()
        left, right = theta - lower + 1e-12, upper - theta + 1e-12
        return value + np.log(left * right).sum(), gradient + 1 / left - 1 / right

    monkeypatch.setattr(ExactDensity, "value_and_gradient", with_jacobian)
    failures = bk.crosscheck(bk.LSSVR().fit(X, Y)).failures
    assert "log density at the MAP" in failures and "log density at the fit" not in failures


def test_a_point_beside_the_peak_is_caught():
    model = bk.LSSVR(inference="map").fit(X, Y)
    model.point_ = model.problem_.point(model.problem_.theta(model.point_) + np.r_[1.0, 0.1, 0.1])
    expected = [
        "log density at the MAP",
        *(f"MAP of log {name}" for name in ("mu", "zeta", "sigma")),
    ]
    assert bk.crosscheck(copy.copy(model)).failures == expected


def test_different_peaks_of_separate_widths_are_shown_and_a_slope_is_caught():
    x, rng = np.linspace(-2, 2, 120), np.random.default_rng(0)
    rippled = x + 0.3 * np.sin(14 * x) + 0.2 * rng.normal(size=120)
    model = bk.LSSVR(ard=True, inference="map").fit(x[:, None], rippled)
    # The lower peak takes the ripple for noise. A copy solves level 1 again, at the new point.
    model.point_ = climb(model.problem_, np.array([5.0, 2.5, 2.5])).solution.point
    check = bk.crosscheck(copy.copy(model))
    assert check.passed, check
    assert "log density at the MAP, on different peaks" in check.table.index
    model.point_ = model.point_.replaced(zeta=2 * model.zeta_)
    assert bk.crosscheck(copy.copy(model)).failures == ["log density at PyMC's peak"]


@pytest.mark.parametrize("inference", ["evidence", "map"])
@pytest.mark.parametrize("ard", [False, True])
def test_the_other_search_may_end_lower_and_the_users_may_not(monkeypatch, inference, ard):
    model = bk.LSSVR(ard=ard, inference=inference).fit(X, Y)
    beside = model.point_.replaced(zeta=1.3 * model.zeta_)
    with monkeypatch.context() as patch:
        found = SimpleNamespace(point=beside, solution=SimpleNamespace(point=beside))
        for search in ("find_map", "maximise"):
            patch.setattr(f"bayes_kernel.checking.check.{search}", lambda problem: found)
        check = bk.crosscheck(model)
    assert check.passed and "log density at the lower peak" in check.table.index, check
    model.point_ = beside
    row = "the closed form's peak" if inference == "evidence" else "PyMC's peak"
    failures = bk.crosscheck(copy.copy(model)).failures
    assert f"log density at {row if ard else 'the MAP'}" in failures


def test_a_sampler_may_start_on_a_lower_peak_where_a_point_estimate_may_not():
    x, rng = np.linspace(-2, 2, 120), np.random.default_rng(0)
    rippled = x + 0.225 * np.sin(14 * x) + 0.2 * rng.normal(size=120)
    problem = bk.LSSVR().fit(x[:, None], rippled).problem_
    peaks = [climb(problem, np.array(start)) for start in ([5.0, 2.5, 2.5], [2.0, 3.2, -1.5])]
    low, high = sorted(peaks, key=lambda peak: peak.log_posterior)
    assert 0.1 < high.log_posterior - low.log_posterior < 2
    points = low.solution.point, high.solution.point
    shared = ExactDensity(problem), *points, Approximations(problem, points[1]).laplace
    for inference, passes in {"nuts": True, "evidence": True, "map": False}.items():
        assert CrossCheck.of(maximum_rows(*shared, inference)).passed == passes


def test_a_penalised_bias_is_caught(monkeypatch):
    honest = dense.BiasedCholesky.__init__

    def penalised(self, C):
        honest(self, C)
        # A normal prior of precision 0.01 on b adds that much to its posterior precision.
        self.log_det += np.log1p(0.01 / self.s)
        self.s += 0.01

    monkeypatch.setattr(dense.BiasedCholesky, "__init__", penalised)
    failures = bk.crosscheck(bk.LSSVR().fit(X, Y)).failures
    assert {"log density at the fit", "model variance"} <= set(failures)


@pytest.mark.parametrize(("chains", "row"), [([0], "R-hat"), ([0, 1, 2, 3], "mean of log zeta")])
def test_shifted_chains_are_caught(sampled, chains, row):
    def shift(posterior):
        sd = float(np.log(posterior["zeta"]).std())
        posterior["zeta"].values[chains] *= np.exp(sd * (1.0 if len(chains) == 1 else 0.4))

    assert row in bk.crosscheck(altered(sampled, "posterior", shift)).failures


def test_a_posterior_that_is_too_narrow_is_caught(sampled):
    def narrow(posterior):
        posterior["zeta"] = np.sqrt(posterior["zeta"] * posterior["zeta"].median())

    failures = bk.crosscheck(altered(sampled, "posterior", narrow)).failures
    assert "10% quantile of log zeta" in failures


def test_a_wrong_log_likelihood_and_divergences_are_caught(sampled):
    def flatter(log_likelihood):
        log_likelihood["y"] += 0.02

    def diverge(sampling):
        sampling["diverging"][0, :20] = True

    failures = bk.crosscheck(altered(sampled, "log_likelihood", flatter)).failures
    assert [name[:6] for name in failures] == ["leave-", "az.loo"]
    assert bk.crosscheck(altered(sampled, "sample_stats", diverge)).failures == ["divergences"]


def kinds(rows):
    """Rows differ by the point, or by the coefficient that happens to be the worst."""
    return {re.sub(r" \d$|(?<=mean of )(beta|u)\[.*|, without .*", "", row) for row in rows}


def test_no_judged_row_is_left_without_a_fault(monkeypatch):
    """A forecaster with every kind of row, and the faults above together."""
    monkeypatch.setattr(marginals, "_MOST_DRAWS", 600)
    rng = np.random.default_rng(0)
    values = [0.0]
    for shock in 0.3 * rng.standard_t(6, 170):
        values.append(2 * np.cos(1.2 * values[-1]) + shock)
    # Under its default prior zeta has a thin, far tail, in which short chains stick by chance.
    zeta = stats.lognorm(0.3, scale=8.0)
    estimator = bk.HeteroskedasticLSSVR(zeta=zeta, noise_basis=2, innovations="student", **NUTS)
    model = bk.Forecaster("none", 1, estimator=estimator).fit(np.array(values))
    right = bk.crosscheck(model)
    assert right.passed, right
    judged = kinds(right.table.index[right.table["verdict"] == "pass"])
    assert {"mean of log tau", "90% quantile of log(nu - 2)", "sd of the forecast"} <= judged

    def stray(posterior):
        for name in ("mu", "zeta", "sigma", "tau", "nu", "beta"):
            # A long tail excuses a shifted quantile, so the draws also gather at their highest.
            draws = posterior[name].values
            draws[:] = (0.99 * draws.max() + 0.01 * draws) * (30 if name != "zeta" else 3)

    def stick(posterior):
        posterior["zeta"].values[:] = posterior["zeta"].values[:, ::50].repeat(50, axis=1)
        posterior["zeta"].values[0] *= 2
        posterior.attrs |= {"method": "reweighted", "surrogate_trusted": 0, "pareto_k": 0.9}

    def diverge(sampling):
        sampling["diverging"][0] = True

    def flatter(log_likelihood):
        log_likelihood["y"] += 0.5

    # Stuck chains widen the Monte Carlo error, which would hide the other faults of the draws.
    stuck = bk.crosscheck(altered(model.estimator_, "posterior", stick)).failures
    wrong = model.estimator_
    for group, change in (("posterior", stray), ("sample_stats", diverge)):
        wrong = altered(wrong, group, change)
    wrong = altered(wrong, "log_likelihood", flatter)
    wrong.point_ = wrong.problem_.point(wrong.problem_.theta(wrong.point_) + 0.5)
    model.estimator_ = tampered(wrong, lambda given: rebuilt(given, 0.1, 2.0, 2.0))
    evidence = Solution.log_evidence.func
    monkeypatch.setattr(Solution, "log_evidence", property(lambda self: evidence(self) + 0.01))
    failed = kinds(bk.crosscheck(model).failures + stuck)
    with_wrong_formulas(monkeypatch)
    failed |= {
        row.check for row in part_rows(wrong.problem_, wrong.point_) if row.verdict == "FAIL"
    }
    assert judged | {"Pareto k of the surrogate's weights"} == failed


@pytest.fixture(scope="module")
def long_wave():
    return wave(600)


def test_a_chosen_rank_is_judged_against_the_exact_model(long_wave):
    model = bk.LSSVR().fit(*long_wave)
    right = bk.crosscheck(model)
    assert right.passed and model.diagnostics_["algebra"] == "low rank", right
    own = {name for name in right.table.index if "exact" in name}
    too_few, beside = copy.deepcopy(model), copy.deepcopy(model)
    too_few.landmarks_ = model.landmarks_[:15]
    beside.point_ = model.point_.replaced(zeta=1.05 * model.zeta_)
    failed = bk.crosscheck(too_few).failures + bk.crosscheck(beside).failures
    assert len(own) == 3 and own == set(failed)


def test_a_long_series_is_checked_through_its_landmarks(long_wave, monkeypatch):
    monkeypatch.setattr("bayes_kernel.evidence.systems.low_rank._LONG_ROWS", 550)
    model = bk.LSSVR().fit(*long_wave)
    right = bk.crosscheck(model)
    assert right.passed and "the MAP: too many rows for PyMC's search" in right.table.index
    wrong = tampered(model, lambda given: rebuilt(given, shift=0.001))
    assert "predictive mean" in bk.crosscheck(wrong).failures
