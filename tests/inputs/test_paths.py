import numpy as np
import pandas as pd
import pytest

from bayes_kernel import inputs
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.shocks import AbsoluteShocks
from bayes_kernel.series.history import History
from tests.cases import garch_prices


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.CointegrationWarning")
@pytest.mark.parametrize("transform", ["log_return", "diff"])
@pytest.mark.parametrize(
    "recipe",
    [
        inputs.Lags([1, 3], [1, 2], "diff"),
        inputs.ErrorCorrectionInputs(lags=[1, 3]),
        inputs.ErrorCorrectionInputs(log=False),
        inputs.Blend(),
        AbsoluteShocks(),
    ],
    ids=repr,
)
def test_along_the_real_future_a_recipe_gives_the_rows_of_its_table(recipe, transform):
    prices, exog = garch_prices(106)[0], pd.DataFrame({"x": garch_prices(106, seed=1)[0]})
    whole = History.of(prices, exog, transform)
    past = whole.head(100)
    expected = recipe.fit(past, None).table(whole).to_numpy()
    paths = Paths(past, 2, 6, exog[100:])
    for step, rows in zip(range(6), recipe.along(past, paths), strict=False):
        np.testing.assert_allclose(rows, [expected[99 + step]] * 2, atol=1e-10)
        paths.extend(np.full(2, whole.values.iloc[100 + step]), np.full(2, 1e-12))
