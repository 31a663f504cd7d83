import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_kernel import LSSVR
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.estimators.wrappers.recency import RecencyWeighted


def sample(seed, n=150, old=0, new=2000):
    """`n` training rows, of which the first `old` follow another curve, and `new` later ones."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n + new, 1))
    y = np.sin(2 * X[:, 0]) + 0.3 * rng.standard_normal(n + new)
    y[:old] += X[:old, 0]
    return X[:n], y[:n], X[n:], y[n:]


def error(model, X, y, X_new, y_new):
    return np.mean((model.fit(X, y).predict(X_new) - y_new) ** 2)


def coverage(model, X, y, X_new, y_new):
    return np.mean(np.abs(model.fit(X, y).predict_dist(X_new).cdf(y_new) - 0.5) < 0.45)


def test_linear_weights_solve_the_papers_system():
    X, y, *_ = sample(0, 20)
    inner = LSSVR(mu=1.0, zeta=10.0, sigma=1.0, standardize=False)
    model = RecencyWeighted(inner, "linear", rate=1.0).fit(X, y)
    system = np.ones((21, 21))
    system[:20, :20] = np.exp(-((X - X.T) ** 2)) + np.diag(21 / (2 * 10 * np.arange(1, 21)))
    system[20, 20] = 0
    assert_allclose([*model.dual_coef_, model.intercept_], np.linalg.solve(system, [*y, 0]))


@pytest.mark.parametrize("form", ["exponential", "linear"])
@pytest.mark.parametrize("select", ["evidence", "validation"])
def test_ascending_weights_beat_equal_ones_after_a_break(form, select):
    data = sample(0, old=50)
    equal = error(LSSVR(), *data)
    assert error(RecencyWeighted(LSSVR(), form, select=select, validation=40), *data) < 0.7 * equal
    assert error(RecencyWeighted(LSSVR(), form, ascending=False, rate=1.0), *data) > equal


def test_without_a_break_the_evidence_chooses_nearly_equal_weights():
    models = [RecencyWeighted(LSSVR()).fit(*sample(seed)[:2]) for seed in range(6)]
    assert np.median([model.rate_ for model in models]) <= 0.25
    assert max(model.weights_.max() for model in models) < 1.5


def test_bands_cover_when_the_weights_describe_the_noise():
    covered, unadjusted = [], []
    for seed in range(3):
        X, y, X_new, y_new = sample(seed)
        y[:50] += 0.6 * np.random.default_rng(seed + 10).standard_normal(50)
        model = RecencyWeighted(LSSVR())
        covered.append(coverage(model, X, y, X_new, y_new))
        unadjusted.append(
            np.mean(abs(model.estimator_.predict_dist(X_new).cdf(y_new) - 0.5) < 0.45)
        )
        assert model.new_weight_ == model.weights_[-1]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)
    assert abs(np.mean(covered) - 0.9) < np.mean(unadjusted) - 0.9


@pytest.mark.parametrize("ascending", [True, False])
def test_bands_cover_when_the_weights_are_imposed_on_constant_noise(ascending):
    model = RecencyWeighted(LSSVR(), ascending=ascending, rate=3.0)
    covered = [coverage(model, *sample(seed)) for seed in range(6)]
    # The last row's weight would give 76% ascending and 100% descending.
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_the_validation_error_is_that_of_a_fit_to_the_earlier_rows():
    X, y, *_ = sample(0, 60, old=20)
    table = RecencyWeighted(LSSVR(), select="validation", validation=15).fit(X, y).table_
    expected = error(RecencyWeighted(LSSVR(), rate=2.0), X[:45], y[:45], X[45:], y[45:])
    assert table.set_index("rate")["mse"][2.0] == pytest.approx(expected)


def test_rate_zero_is_the_plain_model_and_an_update_moves_the_weights():
    X, y, X_new, _ = sample(0, 60, new=5)
    flat = RecencyWeighted(LSSVR(), rate=0).fit(X, y)
    assert_allclose(flat.predict(X_new, True), LSSVR().fit(X, y).predict(X_new, True))
    inner = LSSVR(mu=1.0, zeta=10.0, sigma=1.0, standardize=False)
    updated = RecencyWeighted(inner, rate=3.0).fit(X[:40], y[:40]).update(X, y)
    assert_allclose(updated.dual_coef_, RecencyWeighted(inner, rate=3.0).fit(X, y).dual_coef_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"form": "linear", "rate": 2.0}, "negative"),
        ({"rate": -1}, "at least 0"),
        ({"select": "aic"}, "select"),
        ({"ascending": "no"}, "True or False"),
        ({"estimator": TwoStageLSSVR()}, "its own weights"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(SettingError, match=message):
        RecencyWeighted(**{"estimator": LSSVR()} | settings).fit(*sample(0, 30)[:2])


def test_too_few_rows_for_the_validation_block():
    with pytest.raises(DataError, match="validation"):
        RecencyWeighted(LSSVR(), select="validation").fit(*sample(0, 30)[:2])
