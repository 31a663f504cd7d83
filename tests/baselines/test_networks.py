import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.utils.estimator_checks import check_estimator

from bayes_kernel.baselines.networks import BackPropagation, RBFNetwork, rbf_cost
from bayes_kernel.baselines.sgd import descend
from bayes_kernel.errors import ConvergenceWarning, SettingError

each_network = pytest.mark.parametrize("network", [BackPropagation, RBFNetwork])


def data(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n, 2))
    return X, np.sin(1.5 * X[:, 0]) + 0.5 * X[:, 1] ** 2 + 0.1 * rng.standard_normal(n)


def test_a_step_of_back_propagation_follows_the_gradient():
    (X, y), start = data(3), np.random.default_rng(1).standard_normal(17)

    def cost(w):
        activity = expit(w[:12].reshape(4, 3) @ np.append(X[2], 1))
        return (y[2] - w[12:] @ np.append(activity, 1)) ** 2 / 2

    moved = start.copy()
    descend(X, y, np.array([0, 0, 0.1]), np.array([2]), moved[:12].reshape(4, 3), moved[12:])
    assert_allclose(start - moved, 0.1 * approx_fprime(start, cost), atol=1e-6)


def test_the_gradient_in_centres_and_widths():
    (X, y), theta = data(40), np.random.default_rng(1).normal(0, 0.5, 9)
    numeric = approx_fprime(theta, lambda t: rbf_cost(t, X, y, 0.3)[0])
    assert_allclose(rbf_cost(theta, X, y, 0.3)[1], numeric, atol=1e-5)


@pytest.mark.parametrize("model", [BackPropagation(learning_rate=0.05), RBFNetwork(alpha=0.01)])
def test_a_curved_surface_is_learnt_and_the_best_weights_are_kept(model):
    X, y = data(400)
    model.set_params(random_state=0, validation=80).fit(X, y)
    assert model.converged_
    assert model.score(*data(300, seed=1)) > 0.95
    error = np.mean((model.predict(X[-80:]) - y[-80:]) ** 2)
    assert error == pytest.approx(model.validation_errors_.min())
    assert error < 0.5 * model.validation_errors_[0]


@each_network
def test_the_last_rows_validate_and_the_gap_is_unused(network):
    X, y = data(100)
    given = network(random_state=0).fit(X[:70], y[:70], X_val=X[80:], y_val=y[80:])
    y[70:80] = 1e6
    assert_array_equal(network(gap=10, random_state=0).fit(X, y).predict(X), given.predict(X))


@each_network
def test_noise_is_not_learnt(network):
    X, y = data(300)[0], np.random.default_rng(2).standard_normal(300)
    assert network(random_state=0).fit(X, y).predict(X).std() < 0.3


def test_the_weighted_network_follows_a_break():
    X, y = data(400)
    y[:160] *= -1
    plain, weighted = (BackPropagation(a=a, random_state=0).fit(X, y) for a in (0, 10))
    new = data(200, seed=1)
    assert 1 - weighted.score(*new) < 0.5 * (1 - plain.score(*new))


def test_checks_can_come_every_few_rows():
    model = BackPropagation(check_every=5, max_epochs=2, patience=99, random_state=0)
    with pytest.warns(ConvergenceWarning, match="max_epochs"):
        model.fit(*data(50))
    assert len(model.validation_errors_) == 1 + 2 * 40 // 5


@pytest.mark.parametrize(
    ("model", "cause"),
    [(BackPropagation(learning_rate=1e4), "diverged"), (RBFNetwork(max_iter=1), "max_iter")],
)
def test_trouble_is_a_named_warning_and_the_forecast_stays_finite(model, cause):
    X, y = data(200)
    with pytest.warns(ConvergenceWarning, match=cause):
        model.set_params(random_state=0).fit(X, y)
    assert not model.converged_
    assert np.isfinite(model.predict(X)).all()


@each_network
@pytest.mark.filterwarnings("error")
def test_constant_data_give_a_constant(network):
    X = np.ones((30, 2))
    assert_allclose(network(random_state=0).fit(X, np.full(30, 0.3)).predict(X), 0.3)
    with pytest.raises(SettingError, match="go together"):
        network().fit(X, X[:, 0], X_val=X)


@each_network
@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ConvergenceWarning")
def test_scikit_learns_checks(network):
    quick = {"max_epochs": 30} if network is BackPropagation else {"max_iter": 15}
    check_estimator(network(**quick), on_skip=None)
