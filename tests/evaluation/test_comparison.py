import numpy as np
import pandas as pd
import pytest

from bayes_kernel.baselines import AR, Blend, RandomWalk
from bayes_kernel.errors import DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation import Comparison, backtest, compare
from bayes_kernel.evaluation.engine.verdicts import confidence_set


@pytest.fixture
def predictable():
    from scipy.signal import lfilter

    returns = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 0.01, 500))
    return pd.Series(np.exp(returns.cumsum()), pd.bdate_range("2020-01-01", periods=500))


def test_real_skill_is_found_and_a_tie_is_called_one(predictable):
    models = {"AR1": AR(lags=1), "walk": RandomWalk(), "AR2": AR(lags=2)}
    result = compare(models, predictable, start=predictable.index[250])
    text = " ".join(result.sentences)
    assert "AR1 against walk: the log score is significantly better (p < 0.001)" in text
    assert "holds AR1 and AR2: the differences between them are not significant" in text
    assert "AR1 has" in text
    assert result.confidence_set()["included"].tolist() == [True, False, True]
    tie = Comparison(result.backtests, benchmark="AR2")
    assert tie.sentences[0].count("the difference is not significant") == 2


def test_the_tables_agree_with_each_models_own_backtest(prices):
    result = compare({"AR": AR(), "walk": RandomWalk()}, prices, window=100, refit=20, cost=0.002)
    alone = backtest(AR(), prices, window=100, refit=20)
    lead = 60 * (result.table["log_score"]["AR"] - result.table["log_score"]["walk"])
    np.testing.assert_allclose(result.table.loc["AR", alone.scores.index], alone.scores)
    assert result.cumulative_log_score["AR"].iloc[-1] == pytest.approx(lead)
    assert result.diebold_mariano().loc["AR", "difference"] == pytest.approx(-lead / 60)
    np.testing.assert_allclose(result.calibration()["AR"], alone.calibration())
    own = alone.trade(cost=0.002)
    np.testing.assert_allclose(result.trading.table.loc[("AR", "sign")], own.table.loc["sign"])
    np.testing.assert_allclose(
        result.trading.equity["market"].squeeze(), own.equity["buy_and_hold"]
    )


def test_backtests_of_other_schemes_are_scored_on_the_common_dates(prices):
    long, short = (backtest(AR(), prices, start=prices.index[row]) for row in (200, 270))
    result = Comparison({"long": long, "short": short})
    assert result.table["n"].tolist() == [30, 30]
    assert result.table.loc["long", "mse"] == pytest.approx(long.losses["mse"][-30:].mean())
    assert result.trading.equity.index.equals(prices.index[270:])
    with pytest.raises(DataError, match="same series"):
        Comparison({"long": long, "other": backtest(AR(), prices**2)})


def test_equal_models_and_few_dates_are_put_in_words(prices):
    same = compare({"a": Blend(), "b": Blend()}, prices)
    assert "the log score is the same" in same.sentences[0]
    assert "every model" in same.sentences[1]
    few = compare({"a": Blend(), "b": RandomWalk()}, prices, start=prices.index[-1])
    assert "do not allow a test" in repr(few)


def test_a_rival_that_always_fails_is_left_out(prices):
    with pytest.warns(FailedWindowWarning, match="long is left out"):
        result = compare({"AR": AR(), "walk": RandomWalk(), "long": AR(lags=400)}, prices)
    assert result.table.index.tolist() == ["AR", "walk"]
    assert result.sentences[-1].startswith("long is left out")


def test_names_stay_text_in_html(prices):
    html = compare({"<script>": AR(), "<img>": RandomWalk()}, prices)._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    assert "<img>" not in html


@pytest.mark.parametrize(
    ("models", "arguments", "message"),
    [
        ({"a": AR()}, {}, "two or more"),
        ({"a": AR(), "b": AR("diff")}, {}, "one transform"),
        ({"a": AR(), "b": AR()}, {"benchmark": "c"}, "benchmark"),
        ({"a": AR(), "b": AR()}, {"alpha": 5}, "alpha"),
    ],
)
def test_unfair_comparisons_are_refused(prices, models, arguments, message):
    with pytest.raises(SettingError, match=message):
        compare(models, prices, **arguments)


def test_the_treasury_bill_rivals_match_an_independent_implementation(shared):
    daily = pd.read_csv(shared / "data/tbill3m_daily_DTB3.csv", index_col=0, parse_dates=True)
    rates = daily.iloc[:, 0].resample("W-FRI").last()["1957-01-04":"1993-12-17"]
    models = {"AR": AR("diff", [1, 4, 7, 14]), "walk": RandomWalk("diff")}
    table = compare(models, rates, start="1989").table
    assert table["n"].tolist() == [259, 259]
    assert (table["mse"] / rates.diff().var()).round(3).tolist() == [0.188, 0.178]
    assert table.loc["AR", ["correct_signs", "pt"]].round(2).tolist() == [0.49, 0.06]


def test_the_sentence_on_the_confidence_set_agrees_with_the_table():
    table = pd.DataFrame({"mcs_p": [1, 0.2, 0.01], "dm_nll_p": [0.3, np.nan, 0.01]}, list("abc"))
    assert confidence_set(table, "b", 0.05).endswith(
        "a and b: the differences between them are not significant."
    )
    table.loc["a", "dm_nll_p"] = 0.01
    assert "more cautious than a test of one pair" in confidence_set(table, "b", 0.05)
