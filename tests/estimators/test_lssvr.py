import warnings

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import bayes_kernel as bk
from bayes_kernel.errors import BoundWarning, JitterWarning, RepeatedRowsWarning
from tests.cases import kriging, motorcycle, tbill_rates, wave

NEW = wave(9, seed=5)[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [bk.LSSVR(), bk.HeteroskedasticLSSVR()], ids=repr)
def test_scikit_learns_checks_pass(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_grid_search_over_a_pipeline_prefers_the_nonlinear_kernel():
    pipeline = make_pipeline(StandardScaler(), bk.LSSVR())
    search = GridSearchCV(pipeline, {"lssvr__kernel": ["linear", "rbf"]}, cv=3).fit(*wave(90))
    assert search.best_params_ == {"lssvr__kernel": "rbf"}


def test_weights_scale_the_noise_and_inputs_are_standardised():
    (X, y), weights = wave(), np.linspace(0.2, 4, 60)
    model = bk.LSSVR(mu=2, zeta=20, sigma=1.5).fit(X, y, sample_weight=weights)
    scale = StandardScaler().fit(X).transform
    mean, variance = kriging(scale(X), y, scale(NEW), 2, 1 / (20 * weights), 1.5)
    np.testing.assert_allclose(
        model.predict(NEW, return_std=True), (mean, np.sqrt(variance + 0.05))
    )
    heavy = model.predict_dist(NEW, sample_weight=np.full(9, 5.0))
    np.testing.assert_allclose([heavy.model_sd, heavy.noise_sd], [np.sqrt(variance), [0.1] * 9])
    np.testing.assert_allclose(model.dual_coef_, 10 * weights * (y - model.predict(X)), atol=1e-9)


def test_the_linear_kernels_coefficients_are_in_the_users_units():
    X, y = wave()
    model = bk.LSSVR("linear", standardize=False).fit(X + 50, y)
    by_hand = (NEW + 50) @ (X + 50).T @ model.dual_coef_ + model.intercept_
    np.testing.assert_allclose(model.predict(NEW + 50), by_hand)


def test_tanh_solves_level_1_and_refuses_the_rest():
    X, y = wave(20)
    model = bk.LSSVR("tanh", mu=1, zeta=3, sigma=2, standardize=False).fit(X, y)
    np.testing.assert_allclose(model.dual_coef_, 3 * (y - model.predict(X)))
    by_hand = np.tanh(1 + NEW @ X.T / 4) @ model.dual_coef_ + model.intercept_
    np.testing.assert_allclose(model.predict(NEW), by_hand)
    for refused in (lambda: model.predict_dist(NEW), lambda: bk.LSSVR("tanh").fit(X, y)):
        with pytest.raises(ValueError, match="not positive semi-definite"):
            refused()


def test_update_keeps_the_hyperparameters_and_the_scaling():
    X, y = wave(90)
    model = bk.LSSVR().fit(X[:50], y[:50]).update(X[20:], y[20:])
    scale = StandardScaler().fit(X[:50]).transform
    expected = kriging(scale(X[20:]), y[20:], scale(NEW), model.mu_, 1 / model.zeta_, model.sigma_)
    np.testing.assert_allclose(model.predict(NEW), expected[0])


def test_the_fixed_size_model_approaches_the_exact_one():
    X, y = wave(300)
    exact = bk.LSSVR().fit(X, y)
    rough, close, full = (bk.LSSVR(rank=rank).fit(X, y) for rank in (6, 80, 300))
    assert np.std(close.predict(X) - exact.predict(X)) < 0.02 * exact.zeta_**-0.5
    assert full.log_evidence_ == pytest.approx(exact.log_evidence_, abs=1e-4)
    errors = [model.diagnostics_["approximation_error"] for model in (rough, close)]
    assert errors[0] > 100 * errors[1]


def test_conjugate_gradients_match_the_direct_solution(monkeypatch):
    X, y = wave(700, 4)
    direct, iterative = (bk.LSSVR(solver=solver).fit(X, y) for solver in ("direct", "cg"))
    np.testing.assert_allclose(iterative.dual_coef_, direct.dual_coef_, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(
        iterative.predict(X[:5], True), direct.predict(X[:5], True), rtol=1e-6
    )
    monkeypatch.setattr("bayes_kernel.estimators.lssvr._CG_EXACT_ROWS", 100)
    monkeypatch.setattr("bayes_kernel.estimators.lssvr._CG_RANK", 50)
    long = bk.LSSVR(solver="cg").fit(X, y)
    same = bk.LSSVR(mu=long.mu_, zeta=long.zeta_, sigma=long.sigma_).fit(X, y)
    np.testing.assert_allclose(long.predict(X), same.predict(X), rtol=1e-6)


def test_conjugate_gradients_that_stop_early_say_so(monkeypatch):
    monkeypatch.setattr("bayes_kernel.evidence.systems.conjugate._MAX_ITERATIONS", 1)
    with pytest.warns(bk.errors.ConvergenceWarning):
        model = bk.LSSVR(mu=1, zeta=100, sigma=0.5, solver="cg").fit(*wave())
    assert not model.diagnostics_["converged"]


@pytest.mark.parametrize("settings", [{}, {"solver": "cg"}, {"rank": 5}])
def test_inputs_that_never_vary_give_the_sample_mean(settings):
    y = wave(400)[1]
    model = bk.LSSVR("linear", **settings).fit(np.zeros((400, 1)), y)
    assert model.predict(np.zeros((1, 1))) == pytest.approx(y.mean())


def test_student_noise_finds_heavy_tails_and_resists_outliers():
    X, clean = wave(300, 1, noise=0)
    y = clean + 0.1 * np.random.default_rng(0).standard_t(2.5, 300)
    y[:6] += 5
    normal, student = (bk.LSSVR(innovations=name).fit(X, y) for name in ("normal", "student"))
    assert student.nu_ < 3.5
    assert np.std(student.predict(X) - clean) < 0.5 * np.std(normal.predict(X) - clean)


def test_noise_free_data_end_on_a_bound_with_a_warning():
    X, y = wave(40, 1, noise=0)
    with pytest.warns(BoundWarning):
        assert bk.LSSVR().fit(X, y).status_ == "noise free"


def test_a_table_pasted_twice_is_not_taken_for_noise_free():
    X, y = wave(40)
    with pytest.warns(RepeatedRowsWarning, match="40 rows"):
        twice = bk.LSSVR().fit(np.vstack([X, X]), np.tile(y, 2))
    once = bk.LSSVR().fit(X, y)
    np.testing.assert_allclose(twice.predict(NEW), once.predict(NEW), rtol=1e-6)
    np.testing.assert_allclose(twice.dual_coef_, np.tile(once.dual_coef_ / 2, 2), rtol=1e-4)


def test_jitter_is_relative_and_reported():
    X, y = wave(30)
    X, y, shares = np.vstack([X, X]), np.tile(y, 2), []
    for scale in (1.0, 1e-6):
        with pytest.warns(JitterWarning):
            model = bk.LSSVR(mu=scale**-2, zeta=1e20 / scale**2, sigma=1).fit(X, scale * y)
        shares.append(model.diagnostics_["jitter"])
    assert shares[0] == pytest.approx(shares[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mu": -1}, "mu must be a positive"),
        ({"sigma": [1, 2, 3]}, "3 values"),
        ({"kernel": "linear", "sigma": 1}, "no width"),
        ({"inference": "mcmc"}, "'nuts'"),
        ({"rank": 0}, "rank must be"),
        ({"solver": "cg", "rank": 5}, "does not go with rank"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        bk.LSSVR(**settings).fit(*wave())


@pytest.mark.parametrize("inference", ["evidence", "map"])
def test_the_tbill_reference_values(shared, inference):
    def fitted(**fixed):
        estimator = bk.LSSVR(inference=inference, **fixed)
        return bk.Forecaster("diff", 6, estimator=estimator).fit(tbill_rates(shared)[:"1988"])

    forecaster = fitted(mu=4, zeta=50, sigma=2)
    model, step = forecaster.estimator_, forecaster.forecast().loc["1989-01-06"]
    found = [model.log_evidence_, model.d_eff_, model.intercept_]
    assert found == pytest.approx([242.614906317, 396.450976707, -0.050978805], abs=1e-9)
    assert [step["mean"], step["model_sd"] ** 2] == pytest.approx(
        [0.00191099, 0.00292762], abs=1e-8
    )
    best = fitted().estimator_
    assert best.log_evidence_ == pytest.approx(253.9310, abs=1e-3)
    assert [best.mu_, best.zeta_, best.sigma_] == pytest.approx([3.2964, 45.618, 1.9026], rel=1e-3)


@pytest.mark.parametrize("inference", ["evidence", "map"])
def test_the_motorcycle_reference_values(shared, inference):
    model = bk.LSSVR(inference=inference).fit(*motorcycle(shared))
    assert model.log_evidence_ == pytest.approx(-617.0318, abs=1e-3)
    found = [model.mu_, model.zeta_, model.sigma_, model.d_eff_]
    assert found == pytest.approx([4.2993e-4, 1.96605e-3, 0.58088, 10.854], rel=1e-3)


def test_a_tiny_fixed_noise_leaves_room_for_the_signal():
    X, new = np.linspace(-3, 3, 15)[:, None], np.linspace(-4, 4, 50)[:, None]
    model = bk.LSSVR(zeta=1e10).fit(X, 10 * np.sin(X[:, 0]))
    mean, sd = model.predict(new, return_std=True)
    assert (np.abs(mean - 10 * np.sin(new[:, 0])) < 3 * sd).all()
    by_hand = bk.LSSVR(mu=0.01, zeta=1e10, sigma=2).fit(X, 10 * np.sin(X[:, 0]))
    assert model.log_evidence_ > by_hand.log_evidence_


def test_interpolating_a_few_noisy_rows_is_not_silent():
    interpolated = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = bk.LSSVR().fit(rng.normal(size=(12, 5)), rng.normal(size=12))
        if model.d_eff_ > 11:
            interpolated += 1
            assert BoundWarning in [warning.category for warning in caught]
    assert interpolated


def test_the_evidence_follows_an_update_under_either_solver():
    X, y = wave(90)
    direct, iterative = (
        bk.LSSVR(solver=s).fit(X[:50], y[:50]).update(X, y) for s in ("direct", "cg")
    )
    assert iterative.log_evidence_ == pytest.approx(direct.log_evidence_)


def test_a_failed_refit_leaves_no_old_model():
    X, y = wave()
    model = bk.LSSVR().fit(X, y)
    with pytest.raises(ValueError, match="constant"):
        model.fit(X, 0 * y)
    assert not hasattr(model, "mu_")


def test_fixed_values_at_which_no_width_works_are_named():
    with pytest.raises(ValueError, match="too far from the scale"):
        bk.LSSVR("poly", mu=1e-20, zeta=1e20).fit(*wave(300))
