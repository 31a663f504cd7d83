import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from bayes_kernel import LSSVR, HeteroskedasticLSSVR, select_inputs
from bayes_kernel.errors import SelectionWarning, SettingError
from bayes_kernel.estimators.selection.subsets import SelectedInputs
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.evidence import occam_evidence
from bayes_kernel.evidence.integration.slices import Slice


def three_relevant(seed, n=400, d=12):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.5 * rng.standard_normal(n)


def one_relevant(n=80):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((n, 3)), columns=["a", "b", "c"])
    return X, np.cos(2 * X["b"]) + 0.2 * rng.standard_normal(n)


def evidence_of(X, y):
    """By the midpoint rule over the whole prior of the width, without any interpolation."""
    problem = LSSVR().fit(X, y).problem_
    edges = np.linspace(*problem.defaults["sigma"].box, 61)
    slices = [Slice(problem, x) for x in (edges[1:] + edges[:-1]) / 2]
    cells = [part.values + np.log(part.grid[1] - part.grid[0]) for part in slices]
    return logsumexp(cells) + np.log(edges[1] - edges[0])


@pytest.mark.parametrize("seed", range(3))
def test_three_inputs_among_twelve_are_found(seed):
    """`benchmarks.selection` counts the same over ten seeds."""
    selected = set(select_inputs(LSSVR(), *three_relevant(seed)).selected)
    assert selected >= {0, 1, 2}
    assert len(selected) <= 4


def test_a_signal_that_the_full_set_hides_is_found():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 12))
    y = np.cos(2 * X[:, 7]) + 0.6 * rng.standard_normal(120)
    result = select_inputs(LSSVR(), X, y)
    assert result.path["log_bayes_factor"].iloc[0] < 1
    assert result.selected == [7]


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_each_step_is_the_best_by_separate_fits(direction):
    X, y = one_relevant()
    result = select_inputs(LSSVR(), X, y, direction)
    path, sizes = result.path, [3, 2, 1, 0]
    assert list(path["n_inputs"]) == (sizes if direction == "backward" else sizes[::-1])
    assert result.selected == ["b"] == list(path["inputs"][path["chosen"]].item())
    first = set(path["inputs"][0])
    rivals = {name: evidence_of(X[sorted(first ^ {name})], y) for name in X}
    assert path["input"][1] == max(rivals, key=rivals.get)
    assert path["log_evidence"][1] == pytest.approx(max(rivals.values()), abs=0.02)
    assert_allclose(result.estimator.predict(X), LSSVR().fit(X[["b"]], y).predict(X[["b"]]))


def test_the_papers_score_is_offered_by_name():
    X, y = one_relevant()
    path = select_inputs(LSSVR(), X, y, criterion="occam").path
    assert path["log_evidence"][0] == pytest.approx(occam_evidence(LSSVR().fit(X, y).solution_))


@pytest.mark.parametrize("solver", ["direct", "cg"])
def test_an_empty_selection_warns_and_forecasts_the_mean(solver):
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((100, 3)), 5 + rng.standard_normal(100)
    with pytest.warns(SelectionWarning, match="constant"):
        result = select_inputs(LSSVR(solver=solver), X, y)
    assert result.selected == []
    forecast = result.estimator.predict_dist(10 * X[:5])
    assert_allclose(forecast.mean, y.mean())
    assert_allclose(forecast.sd, y.std(ddof=1) * np.sqrt(1.01), rtol=1e-5)


@pytest.mark.parametrize(
    "estimator",
    [
        LSSVR(rank=20),
        LSSVR(sigma=[3.0, 1.0, 2.0]),
        LSSVR(innovations="student", ard=True),
        HeteroskedasticLSSVR(),
        TwoStageLSSVR(),
    ],
    ids=repr,
)
def test_every_kind_of_model_can_be_pruned(estimator):
    model = SelectedInputs(estimator).fit(*one_relevant())
    assert model.selected_ == ["b"]
    assert model.summary()["selected"] == "b"
    assert getattr(estimator, "sigma", None) is None or model.sigma_ == 1.0


def test_an_input_of_the_variance_alone_still_drives_the_error_bars():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (200, 2))
    y = np.sin(3 * X[:, 0]) + 0.2 * np.exp(X[:, 1]) * rng.standard_normal(200)
    model = SelectedInputs(HeteroskedasticLSSVR()).fit(X, y)
    assert model.selected_ == [0]
    low, high = model.predict_dist([[0, -0.8], [0, 0.8]]).noise_sd
    assert high / low == pytest.approx(np.exp(1.6), rel=0.3)


def test_units_and_constant_columns_do_not_matter():
    X, y = one_relevant()
    plain = select_inputs(LSSVR(), X, y)
    changed = select_inputs(LSSVR(), (1e3 * X).assign(flat=2.0), 1e-6 * y)
    assert changed.selected == plain.selected
    assert_allclose(changed.path["log_bayes_factor"], plain.path["log_bayes_factor"], atol=1e-4)


def test_separate_widths_single_out_the_relevant_inputs():
    widths = LSSVR(ard=True).fit(*three_relevant(0, 200, 6)).sigma_
    assert widths[3:].min() > 4 * widths[:3].max()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SelectedInputs(LSSVR(), "sideways"), "direction"),
        (SelectedInputs(LSSVR(), criterion="aic"), "criterion"),
        (SelectedInputs("rbf"), "no evidence"),
        (SelectedInputs(LSSVR("tanh", 1.0, 1.0, 3.0)), "not positive semi-definite"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(SettingError, match=message):
        model.fit(*one_relevant())
