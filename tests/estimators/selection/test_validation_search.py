import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from bayes_kernel.baselines.linear import PrunedOLS
from bayes_kernel.baselines.networks import RBFNetwork
from bayes_kernel.errors import ConvergenceWarning, DataError, SettingError
from bayes_kernel.estimators.adaptive_svr import SEARCH_STAGES, AdaptiveSVR
from bayes_kernel.estimators.selection.validation_search import ValidationSearch

X = np.random.default_rng(0).standard_normal((200, 2))
y = np.sin(2 * X[:, 0]) + X[:, 1] + 0.2 * np.random.default_rng(1).standard_normal(200)


def test_each_stage_is_a_grid_search_from_the_choices_before_it():
    stages = [{"sigma": [0.1, 1.5, 50.0]}, {"C": [0.01, 3.0], "epsilon": [0.1, 1.0]}]
    search = ValidationSearch(AdaptiveSVR(), stages, validation=50, gap=5).fit(X, y)
    model, split = AdaptiveSVR(), [(np.arange(145), np.arange(150, 200))]
    for number, stage in enumerate(stages, start=1):
        grid = GridSearchCV(model, stage, cv=split, scoring="neg_mean_squared_error").fit(X, y)
        model = grid.best_estimator_
        rows = search.table_[search.table_["stage"] == number]
        assert_allclose(rows["mse"], -grid.cv_results_["mean_test_score"])
        assert rows["chosen"].argmax() == grid.best_index_
    assert search.best_params_ == {"sigma": 1.5, "C": 3.0, "epsilon": 0.1}
    assert_allclose(search.predict(X), model.predict(X))


def test_without_a_refit_the_gap_and_the_block_are_not_learnt():
    search = ValidationSearch(
        DummyRegressor(), {"strategy": ["mean"]}, validation=0.25, gap=10, refit=False
    )
    assert_allclose(search.fit(X, y).predict(X[:1]), y[:140].mean())
    assert not hasattr(search, "predict_dist")
    assert_allclose(search.update(X, y).predict(X[:1]), y.mean())


def test_the_papers_stages_find_an_ascending_c_after_a_break():
    broken = np.where(np.arange(200) < 70, -y, y)
    search = ValidationSearch(AdaptiveSVR(scale_target=True), SEARCH_STAGES).fit(X, broken)
    assert list(search.best_params_) == ["sigma", "C", "epsilon", "a", "b"]
    assert search.best_params_["a"] > 0


def test_labels_error_bars_and_updates_reach_the_chosen_model():
    frame = pd.DataFrame(X, columns=["p", "q"])
    search = ValidationSearch(PrunedOLS(), {"significance": [1.0]}).fit(frame[:100], y[:100])
    assert search.estimator_.selected_ == ["p", "q"]
    expected = PrunedOLS(1.0).fit(frame, y).predict_dist(frame)
    assert_allclose(search.update(frame, y).predict_dist(frame).sd, expected.sd)


def test_a_network_stops_on_the_same_block():
    search = ValidationSearch(RBFNetwork(random_state=0), {"hidden": [4]}, refit=False).fit(X, y)
    assert search.estimator_.validation_errors_.min() == pytest.approx(search.table_["mse"][0])


@pytest.mark.filterwarnings("error")
def test_only_the_chosen_model_warns():
    ValidationSearch(AdaptiveSVR(), {"max_iter": [1, 10**6]}, refit=False).fit(X, y)
    with pytest.warns(ConvergenceWarning):
        ValidationSearch(AdaptiveSVR(), {"max_iter": [1]}, refit=False).fit(X, y)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"stages": {"gamma": [1]}}, SettingError, "no parameter 'gamma'"),
        ({"stages": {"alpha": 1.0}}, SettingError, "stages must"),
        ({"stages": []}, SettingError, "empty"),
        ({"validation": 1.5}, SettingError, "validation"),
        ({"validation": 195, "gap": 5}, DataError, "at least 202 rows"),
    ],
)
def test_bad_settings_are_named(settings, error, cause):
    with pytest.raises(error, match=cause):
        ValidationSearch(Ridge(), {"alpha": [1.0]}).set_params(**settings).fit(X, y)


def test_scikit_learns_checks():
    check_estimator(ValidationSearch(Ridge(), {"alpha": [0.1, 1.0]}), on_skip=None)


def test_arguments_by_row_are_split_with_the_rows():
    weights = np.arange(1.0, 201)
    search = ValidationSearch(DummyRegressor(), {"strategy": ["mean"]}, validation=50)
    search.fit(X, y, sample_weight=weights)
    trial = np.average(y[:150], weights=weights[:150])
    assert search.table_["mse"][0] == pytest.approx(np.mean((y[150:] - trial) ** 2))
    assert_allclose(search.predict(X), np.average(y, weights=weights))
    with pytest.raises(DataError, match="each of the 200 rows"):
        search.fit(X, y, sample_weight=weights[1:])
