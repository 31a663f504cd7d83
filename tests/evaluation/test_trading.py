import numpy as np
import pandas as pd
import pytest

from bayes_kernel import backtest
from bayes_kernel.baselines import AR
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.evaluation import trading


class Scripted:
    transform = "log_return"

    def fit(self, series):
        self.step = len(series) - 3

    def forecast(self, horizon):
        return [1.0, -1.0, 1.0, 1.0][self.step], 1.0


def test_four_steps_worked_by_hand():
    # The asset returns +10%, −20%, −10%, +25%. Cash earns 1% a step and a trade costs 1%.
    result = backtest(Scripted(), pd.Series([98, 99, 100, 110, 88, 79.2, 99]), start=3)
    trades = result.trade(cost=0.01, cash_rate=0.04, periods_per_year=4)
    growth = np.array([0.99 * 1.1, 0.99 * 1.01, 0.99 * 0.9, 1.25])
    expected = {
        "annual_return": 4 * (growth.mean() - 1),
        "annual_risk": 2 * growth.std(ddof=1),
        "sharpe": 2 * (growth.mean() - 1.01) / growth.std(ddof=1),
        "max_drawdown": 1 - 0.99 * 0.99 * 1.01 * 0.9,
        "trades": 3,
        "total_return": growth.prod() - 1,
    }
    assert trades.positions["sign"].tolist() == [1, 0, 1, 1]
    assert trades.table.loc["sign"].to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(
        trades.equity["buy_and_hold"], 0.0099 * np.array([110, 88, 79.2, 99])
    )
    assert trades.table.loc["buy_and_hold", "max_drawdown"] == pytest.approx(0.28)


def test_the_threshold_strategy_moves_only_on_a_clear_signal():
    signals = np.array([0.2, 0.7, -0.3, np.nan, -0.6, 0.5, 0.9])
    assert trading.positions(signals, 0.5).tolist() == [0, 1, 1, 1, 0, 0, 1]


def test_the_threshold_is_the_best_on_the_training_rows_by_a_plain_loop(prices):
    result = backtest(AR(lags=1), prices, start=prices.index[200], threshold_rows=100)
    inside = AR(lags=1).fit(prices[:200]).walk(prices[:199], first=99)
    signals, returns = inside.mean / inside.sd, prices.pct_change()[100:200]

    def sharpe(threshold):
        held, net = False, []
        for signal, change in zip(signals, returns, strict=True):
            wanted = signal > 0 if abs(signal) > threshold else held
            net.append((0.999 if wanted != held else 1) * (1 + wanted * change) - 1)
            held = wanted
        return np.mean(net) / np.std(net)

    best = max([0.0, *np.quantile(abs(signals), np.arange(1, 10) / 10)], key=sharpe)
    assert best > 0
    np.testing.assert_allclose(result.predictions["threshold"], best)
    trades = result.trade().table["trades"]
    assert trades["threshold"] < trades["sign"]


def test_cash_earns_the_rate_that_was_known_at_the_cutoff():
    dates = pd.date_range("2020-01-01", periods=3)
    rates = pd.Series([0.01, 0.05], dates[[0, 2]])
    np.testing.assert_allclose(trading.cash_returns(rates, dates, 10), [0.001, 0.001, 0.005])


@pytest.mark.parametrize(
    ("scheme", "arguments", "message"),
    [({"horizon": 2}, {}, "horizon=1"), ({}, {"cost": -1}, "cost"), ({}, {"cash_rate": 3}, "0.03")],
)
def test_meaningless_trades_are_refused(prices, scheme, arguments, message):
    with pytest.raises(SettingError, match=message):
        backtest(AR(), prices, **scheme).trade(**arguments)


def test_a_negative_price_is_named(prices):
    prices["2021-02-01"] = -5.0
    with pytest.raises(DataError, match="2021-02-01"):
        backtest(AR("diff"), prices).trade()


def test_untransformed_prices_are_not_taken_for_returns(prices):
    with pytest.raises(SettingError, match="log_return"):
        backtest(AR("none"), prices).trade()
    held = backtest(AR("none"), prices.pct_change()).trade(cost=0).equity["buy_and_hold"]
    assert held.iloc[-1] == pytest.approx(prices.iloc[-1] / prices.iloc[-len(held) - 1])
