import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import check_estimator
from statsmodels.regression.linear_model import OLS

from bayes_kernel.baselines.linear import PrunedOLS
from bayes_kernel.errors import DataError, SelectionWarning

X = pd.DataFrame(np.random.default_rng(0).normal(3, 2, (80, 6)), columns=list("abcdef"))
y = 1 + X["b"] - 0.5 * X["e"] + np.random.default_rng(1).standard_normal(80)


def reference(columns):
    return OLS(y, X.assign(intercept=1.0)[["intercept", *columns]]).fit()


def test_pruning_the_table_and_the_intervals_agree_with_statsmodels():
    kept = list(X)
    while (pvalues := reference(kept).pvalues[kept]).max() > 0.05:
        kept.remove(pvalues.idxmax())
    model, expected = PrunedOLS().fit(X, y), reference(kept)
    assert model.selected_ == kept
    assert {"b", "e"} <= set(kept) < set(X)
    columns = [expected.params, expected.bse, expected.tvalues, expected.pvalues]
    assert_allclose(model.table_, np.transpose(columns))
    assert_allclose(model.predict(X), model.intercept_ + X @ model.coef_)
    interval = expected.get_prediction().conf_int(obs=True, alpha=0.1)
    assert_allclose(model.predict_dist(X).quantile([0.05, 0.95]).T, interval)


def test_update_keeps_the_inputs():
    model = PrunedOLS().fit(X, X["a"] + 0.01 * X["b"] ** 3)
    kept = model.selected_
    assert "e" not in kept
    assert_allclose(model.update(X, y).table_["coef"], reference(kept).params)


def test_constant_and_repeated_columns_are_dropped():
    wide = X.assign(flat=0.1, twin=2 * X["b"] - X["a"])
    model = PrunedOLS(significance=1).fit(wide, y)
    assert model.selected_ == list(X)
    assert_allclose(model.predict(wide), reference(list(X)).fittedvalues)


def test_an_exact_fit_has_finite_error_bars():
    model = PrunedOLS().fit(X, 2 * X["c"])
    assert model.selected_ == ["c"]
    assert np.isfinite(model.predict_dist(X).logpdf(2 * X["c"])).all()


def test_units_do_not_matter():
    plain = PrunedOLS().fit(X, y).predict_dist(X)
    moved = PrunedOLS().fit(X + 1.7e9, 1e-6 * y).predict_dist(X + 1.7e9)
    assert_allclose([1e6 * moved.mean, 1e6 * moved.sd], [plain.mean, plain.sd], atol=1e-5)


def test_an_empty_selection_warns_and_forecasts_the_mean():
    with pytest.warns(SelectionWarning, match="mean"):
        model = PrunedOLS().fit(X[["a", "c"]], y)
    assert model.selected_ == []
    assert_allclose(model.predict(X[["a", "c"]]), y.mean())


def test_too_few_rows_are_named():
    with pytest.raises(DataError, match="at least 10 rows"):
        PrunedOLS().fit(X[:9], y[:9])


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SelectionWarning")
def test_scikit_learns_checks():
    check_estimator(PrunedOLS(), on_skip=None)


def test_a_constant_target_is_named():
    with pytest.raises(DataError, match="in every row"):
        PrunedOLS().fit(X, np.full(80, 0.1))
