import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_kernel.baselines import AR, Blend, RandomWalk
from bayes_kernel.errors import CalendarWarning, DataError, JumpWarning
from bayes_kernel.evaluation import backtest, backtest_folds, backtest_panel, compare
from bayes_kernel.report import comparison_page

START = "2020-10-01"
HOLE = "no rows between 2020-11-03 and 2020-12-30"
# A fit names a fault that it meets, too.
pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")


@pytest.fixture
def holed(prices):
    return prices.drop(prices.index[220:260])


@pytest.mark.parametrize(("horizon", "total"), [(1, False), (5, False), (5, True)])
@pytest.mark.parametrize("n_after", [1, 40])
def test_a_forecast_across_a_hole_is_named_and_not_scored(prices, holed, horizon, total, n_after):
    holed, scheme = holed[: 220 + n_after], {"start": START, "horizon": horizon, "total": total}
    with pytest.warns(CalendarWarning, match=HOLE):
        result = backtest(RandomWalk(), holed, **scheme)
    assert HOLE in result.doubts[0] and HOLE in repr(result)
    # The walk does not look at the latest rows, so the hole leaves its other forecasts alone.
    whole = backtest(RandomWalk(), prices, **scheme).predictions
    kept = whole[whole.index.isin(holed.index) & whole["cutoff"].isin(holed.index)]
    pd.testing.assert_frame_equal(result.predictions, kept, check_freq=False)
    assert result.scores[["n", "failed"]].tolist() == [len(kept), 0]


def test_a_step_across_a_hole_is_not_traded(prices, holed):
    result = compare({"AR": AR(), "walk": RandomWalk()}, holed, start=START, cost=0.0)
    steps = prices.pct_change()[START:].drop(prices.index[220:261])
    for trading in (result.trading, result.backtests["AR"].trade(cost=0.0)):
        assert trading.equity.iloc[-1, -1] == pytest.approx((1 + steps).prod())
        assert trading.periods_per_year == pytest.approx(261, abs=3)
        assert HOLE in trading.doubts[0]


def test_a_test_of_nothing_but_a_hole_is_refused(holed):
    with pytest.raises(DataError, match=HOLE):
        backtest(RandomWalk(), holed[:221], start=holed.index[220])


@pytest.mark.parametrize(("row", "end"), [(299, None), (250, None), (250, 250), (195, None)])
def test_a_bad_tick_is_named_on_any_row_that_is_scored(prices, row, end):
    prices.iloc[row] /= 100
    date = str(prices.index[row].date())
    with pytest.warns(JumpWarning, match=f"In the test period.*{date}"):
        result = backtest(RandomWalk(), prices, start=START, end=end and prices.index[end])
    assert date in result.doubts[0]


def test_faults_outside_the_test_period_are_no_doubt_of_its_own(holed):
    holed.iloc[100] /= 100
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = backtest(RandomWalk(), holed, start=START, end="2020-11-03")
    assert result.doubts == () and not any("test period" in str(w.message) for w in caught)


def test_a_comparison_warns_once_and_its_page_shows_the_doubts(holed):
    holed.iloc[-1] /= 100
    with pytest.warns(CalendarWarning) as caught:
        result = compare({"blend": Blend(), "walk": RandomWalk()}, holed, start=START)
    assert sum(HOLE in str(warning.message) for warning in caught) == 1
    assert len(result.doubts) == 2 and HOLE in repr(result)
    for notes in ((), result.doubts):
        alert = comparison_page(result, notes=notes).sections[0].blocks[1]
        assert alert.alert and tuple(alert.sentences) == result.doubts


def test_folds_name_a_hole_in_a_validation_block(holed):
    with pytest.warns(CalendarWarning, match=HOLE):
        folds = backtest_folds({1: AR(lags=1), 2: AR()}, holed, validation=40, test=20, n_folds=1)
    assert HOLE in folds.doubts[0] and HOLE in repr(folds)
    assert folds.validations[1, 1].scores["n"] == 39


def test_a_panel_names_the_series_at_fault_and_each_ones_test_period(prices, holed):
    panel = {"whole": prices, "short": prices[:200], "holed": holed}
    with pytest.warns(CalendarWarning, match=f"In 1 of 3 series.*'holed'.*{HOLE}"):
        result = backtest_panel(RandomWalk(), panel)
    assert list(result.doubts) == ["holed"]
    assert result.table.loc["short", ["start", "end"]].tolist() == list(prices.index[[160, 199]])
    assert result.table.loc["whole", ["start", "end"]].tolist() == list(prices.index[[240, 299]])
    assert "2020-10-06" in repr(result) and (result.scores.dtypes == np.float64).all()
