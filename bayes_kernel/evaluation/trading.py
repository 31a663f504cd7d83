"""The strategies of Van Gestel et al. (2001): all in the asset or all in cash."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import positive_number
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.evaluation.engine.display import Displayed, date_span
from bayes_kernel.series.alignment import aligned
from bayes_kernel.series.calendar import steps_a_year
from bayes_kernel.series.transforms import date_text

DEFAULT_COST = 0.001
BUY_AND_HOLD = "buy_and_hold"
MIN_THRESHOLD_ROWS = 20

# The candidate thresholds, as quantiles of |mean / sd| on the training data. Zero is added.
_CANDIDATE_QUANTILES = np.arange(1, 10) / 10
_UNDATED_PERIODS_PER_YEAR = 252.0
# No traded asset's yearly sd is 300%, and in per cent even a bond's passes 3.
_WILDEST_YEARLY_SD = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Trading(Displayed):
    """The record of some trading strategies, after costs.

    Attributes
    ----------
    table
        A row for each strategy: `annual_return`, `annual_risk`, `max_drawdown` and `total_return`
        as fractions, the yearly `sharpe` ratio, and the number of `trades`.
    equity
        The wealth of each strategy by date, from a start of 1.
    positions
        1 in the series and 0 in cash, over the step that ends on each date.
    cost, periods_per_year
        The share of wealth that a trade lost, and the number of steps in a year.
    doubts
        Those of the backtest. A step across a hole is left out, for buy-and-hold too.
    """

    table: pd.DataFrame
    equity: pd.DataFrame
    positions: pd.DataFrame
    cost: float
    periods_per_year: float
    doubts: tuple[str, ...] = ()

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        title = f"Trading, {date_span(self.equity.index)}, at {100 * self.cost:g}% a trade"
        return title, self.table, self.doubts


def positions(signals: Array, thresholds: Array | float) -> Array:
    """Start in cash, and follow the signal's sign only when its size passes the threshold.

    Time runs along the last axis.
    """
    acts = np.abs(signals) > thresholds
    latest = np.maximum.accumulate(np.where(acts, np.arange(len(signals)), -1), axis=-1)
    return ((latest >= 0) & (signals[latest] > 0)).astype(float)


def net_returns(held: Array, returns: Array, cash: Array | float, cost: float) -> Array:
    """Each step's return, after the cost of the trade that opens it."""
    kept = 1 - cost * np.abs(np.diff(held, prepend=0))
    return kept * (1 + np.where(held > 0, returns, cash)) - 1


def best_threshold(signals: Array, returns: Array, cost: float) -> float:
    """The threshold with the best Sharpe ratio after costs on these data; the lowest, if tied."""
    if len(signals) < MIN_THRESHOLD_ROWS or not np.isfinite(returns).all():
        return np.nan
    candidates = np.append(0.0, np.quantile(np.abs(signals), _CANDIDATE_QUANTILES))
    net = net_returns(positions(signals, candidates[:, None]), returns, 0.0, cost)
    spread = net.std(axis=1)
    return float(candidates[np.argmax(net.mean(axis=1) / np.where(spread > 0, spread, np.inf))])


def trade(
    held: pd.DataFrame, returns: pd.Series, cash: Array, cost: float, periods: float
) -> Trading:
    """The record of each column of positions."""
    if returns.hasnans:
        raise DataError(
            f"The series has no return on {date_text(returns.index[returns.isna()][0])}. Trading "
            "needs positive prices, or under the transform 'none' simple returns above -1."
        )
    steps = net_returns(held.to_numpy().T, returns.to_numpy(), cash, cost)
    net = pd.DataFrame(steps.T, held.index, held.columns)
    equity, excess = (1 + net).cumprod(), net.sub(cash, axis=0)
    # Wholly in cash, the excess return is rounding error.
    risky = excess.std().where(held.any())
    table = {
        "annual_return": periods * net.mean(),
        "annual_risk": np.sqrt(periods) * net.std(),
        "sharpe": np.sqrt(periods) * excess.mean() / risky.where(risky > 0),
        "max_drawdown": (1 - equity / equity.cummax().clip(lower=1)).max(),
        "trades": np.count_nonzero(np.diff(held, axis=0, prepend=0), axis=0),
        "total_return": equity.iloc[-1] - 1,
    }
    return Trading(pd.DataFrame(table), equity, held, cost, periods)


def asset_returns(levels: pd.Series, transform: str) -> Array:
    """Simple returns, NaN where there is none. Under "none" the series holds them already."""
    if transform == "none":
        return levels.where(levels > -1).to_numpy()
    prices = levels.where(levels > 0)
    return (prices / prices.shift() - 1).to_numpy()


def require_fractions(returns: pd.Series, periods: float) -> None:
    yearly = float(returns.std() * np.sqrt(periods))
    if yearly > _WILDEST_YEARLY_SD or returns.min() < -1:
        raise DataError(
            "Under transform='none' trading takes simple returns as fractions, such as 0.01 for "
            f"1%. These reach {returns.min():.3g}, with a yearly sd of {yearly:.3g}. If they are "
            "in per cent, divide them by 100. Otherwise pass prices, under 'log_return'."
        )


def checked_cost(cost: float) -> float:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 <= float(cost) < 1:
        raise SettingError(f"cost is the share that a trade loses, such as 0.001, not {cost!r}.")
    return float(cost)


def cash_returns(rate: float | pd.Series, cutoffs: pd.Index, periods: float) -> Array:
    """The interest of each step, at the yearly rate that was known when it began."""
    if isinstance(rate, pd.Series):
        rates = aligned(rate, cutoffs).iloc[:, 0].to_numpy()
        if np.isnan(rates[0]):
            raise DataError(f"cash_rate has no value on or before {date_text(cutoffs[0])}.")
    elif isinstance(rate, Real):
        rates = np.full(len(cutoffs), float(rate))
    else:
        raise SettingError(f"cash_rate must be a number or a dated Series, not {rate!r}.")
    if not np.all(np.abs(rates) < 1):
        raise SettingError("cash_rate is a yearly fraction: pass 0.03 for 3%, and not 3.")
    return rates / periods


def yearly_periods(index: pd.Index, n_steps: int, holes: Array, given: float | None) -> float:
    """Steps in a year, as the last `n_steps` of the calendar have them; 252 without dates."""
    if given is not None:
        return positive_number("periods_per_year", given)
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        return _UNDATED_PERIODS_PER_YEAR
    # A few days say little about weekends and holidays, so the count reaches back a year.
    year = pd.Timedelta(days=365.25)
    first = min(len(dates) - n_steps - 1, dates.searchsorted(dates[-1] - year))
    # The time in a hole has no steps.
    edges = [first, *holes[(holes > first) & (holes < len(dates))], len(dates)]
    runs = [dates[start:stop] for start, stop in pairwise(edges) if stop - start > 1]
    steps = [len(run) - 1 for run in runs]
    return sum(steps) / sum(n / steps_a_year(run) for n, run in zip(steps, runs, strict=True))
