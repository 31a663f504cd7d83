import numpy as np
import pytest

import bayes_kernel as bk
from bayes_kernel._support import limits
from bayes_kernel.errors import ApproximationWarning, SettingError
from bayes_kernel.evidence.systems import low_rank
from bayes_kernel.kernels.covariance import Covariance
from tests.cases import garch_prices, kriging, rbf, wave

X, Y = wave(900)
NEW = 1.5 * wave(50, seed=1)[0]


@pytest.fixture(scope="module")
def smooth():
    return bk.LSSVR(standardize=False).fit(X, Y)


def assert_near(chosen, exact):
    assert np.max(np.abs(chosen.mean - exact.mean) / exact.sd) < 0.01
    np.testing.assert_allclose(chosen.sd, exact.sd, rtol=0.01)


def by_dense_algebra(model, X, y):
    mean, variance = kriging(X, y, NEW, model.mu_, 1 / model.zeta_, model.sigma_)
    return bk.Predictive(mean, variance, 1 / model.zeta_)


@pytest.mark.parametrize("width", [0.7, 2.0])
def test_a_sketch_knows_what_it_misses(width):
    weights = np.random.default_rng(0).uniform(0.5, 2, 400)
    matrix = rbf(X[:400], X[:400], width) * np.sqrt(np.outer(weights, weights))
    sketches = list(low_rank.sketches(Covariance.of(bk.kernels.RBF(width)), X[:400], weights, 60))
    assert len(sketches) > 2
    for sketch in sketches:
        rest = matrix - sketch.features.T @ sketch.features
        assert sketch.missed == pytest.approx(np.trace(rest), abs=1e-8)
        assert 0.5 < sketch.error / np.linalg.norm(rest) < 5


def test_a_smooth_signal_takes_a_low_rank_and_gives_the_exact_answers(smooth):
    found = smooth.diagnostics_
    assert found["algebra"] == "low rank" and found["rank"] < 200
    assert 0 < found["algebra_error"] < 2e-3
    assert_near(smooth.predict_dist(NEW), by_dense_algebra(smooth, X, Y))
    exact = bk.LSSVR(standardize=False, rank="exact").fit(X, Y)
    assert_near(smooth.predict_dist(NEW), exact.predict_dist(NEW))
    assert smooth.log_evidence_ == pytest.approx(exact.log_evidence_, abs=0.05)
    assert smooth.d_eff_ == pytest.approx(exact.d_eff_, abs=0.2)
    assert_near(smooth.leave_one_out(), exact.leave_one_out())


def test_a_rough_signal_falls_back_to_the_exact_algebra():
    y = np.sin(8 * X[:, 0]) * np.cos(6 * X[:, 1]) + 0.1 * (Y - Y.mean())
    model = bk.LSSVR(standardize=False).fit(X, y)
    assert (model.diagnostics_["algebra"], model.diagnostics_["rank"]) == ("exact", 900)
    np.testing.assert_allclose(model.predict(NEW), by_dense_algebra(model, X, y).mean, atol=1e-7)


@pytest.mark.filterwarnings("error::bayes_kernel.errors.ApproximationWarning")
@pytest.mark.parametrize(
    ("kernel", "noise", "first"), [("poly", 1e-4, 0.0), ("linear", 1e-4, 0.0), ("poly", 0.2, 1e4)]
)
def test_the_landmarks_jitter_does_not_widen_the_bands(kernel, noise, first):
    rng = np.random.default_rng(0)
    rows = rng.uniform(-3, 3, (600, 2))
    y = rows[:, 0] ** (1 + (kernel == "poly")) + noise * rng.normal(size=600)
    rows[0] += first
    fits = (bk.LSSVR(kernel, rank=rank).fit(rows, y) for rank in ("auto", "exact"))
    assert_near(*(model.predict_dist(NEW) for model in fits))


def test_the_default_forecaster_agrees_with_the_exact_one():
    prices = garch_prices(900, dof=5, slope=0.1)[0]
    chosen, exact = (bk.Forecaster(rank=rank).fit(prices[:800]) for rank in ("auto", "exact"))
    assert chosen.estimator_.diagnostics_["rank"] < 100
    assert_near(chosen.walk(prices, first=799), exact.walk(prices, first=799))


def test_frequent_updates_agree_with_the_exact_ones():
    prices = garch_prices(760, slope=0.2)[0]
    chosen, exact = (
        bk.Forecaster(volatility="constant", rank=rank)
        .fit(prices[:700])
        .walk(prices, first=699, update=5)
        for rank in ("auto", "exact")
    )
    assert_near(chosen, exact)


@pytest.mark.parametrize(
    ("settings", "algebra", "rank"),
    [
        ({"rank": "exact"}, "exact", 600),
        ({"rank": None}, "exact", 600),
        ({"rank": 20}, "fixed size", 20),
        ({"mu": 1.0}, "exact", 600),
        ({"solver": "cg"}, "exact", 600),
    ],
)
def test_what_is_asked_for_is_used_and_recorded(settings, algebra, rank):
    found = bk.LSSVR(sigma=2.0, **settings).fit(X[:600], Y[:600]).diagnostics_
    assert (found["algebra"], found["rank"]) == (algebra, rank)


def test_an_unknown_rank_is_refused():
    with pytest.raises(SettingError, match="'auto', 'exact' or a whole number"):
        bk.LSSVR(rank="low").fit(X, Y)


def test_an_update_chooses_landmarks_among_its_own_rows():
    model = bk.LSSVR(standardize=False).fit(X, Y).update(X + 3, Y)
    assert model.diagnostics_["algebra"] == "low rank"
    assert_near(model.predict_dist(NEW), by_dense_algebra(model, X + 3, Y))
    assert model.update(X[:100], Y[:100]).diagnostics_["algebra"] == "exact"


@pytest.mark.parametrize("inference", ["evidence", "integrated"])
def test_a_loaded_model_keeps_the_landmarks_that_it_chose(inference, tmp_path, monkeypatch):
    model = bk.LSSVR(inference=inference).fit(X[:600], Y[:600])
    assert model.diagnostics_["algebra"] == "low rank"
    bk.save(model, tmp_path / "model")
    given = model.predict_dist(NEW)
    monkeypatch.setattr(low_rank, "_FIRST_ROUND", 7)
    again = bk.load(tmp_path / "model").predict_dist(NEW)
    np.testing.assert_allclose([again.mean, again.sd], [given.mean, given.sd], rtol=1e-9)


def test_more_rows_than_the_exact_algebra_can_hold_need_no_option():
    prices, sd = garch_prices(limits.MAX_EXACT_ROWS + 2000)
    model = bk.Forecaster(innovations="normal").fit(prices.to_numpy()[:-500])
    forecasts = model.walk(prices.to_numpy(), first=len(prices) - 501)
    assert np.median(np.abs(forecasts.sd[:-1] / sd[-500:] - 1)) < 0.06


def test_a_rank_that_cannot_be_afforded_is_warned_of(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXACT_ROWS", 600)
    monkeypatch.setattr(low_rank, "_MOST_FEATURES", 24)
    with pytest.warns(ApproximationWarning, match="24 landmarks leave an error") as caught:
        model = bk.LSSVR().fit(X, np.sin(4 * X[:, 0]) + Y)
    assert {warning.filename for warning in caught} == {__file__}
    assert model.diagnostics_["algebra_error"] > 0.01
