"""The default forecaster keeps its skill. `benchmarks/mutations.py` shows that this can fail.

Both it and GJR-t are fitted to the same rows, and forecast the rest at fixed parameters. GJR-t is
arch's own, so that a fault in our rivals cannot flatter us.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import bayes_kernel as bk
from bayes_kernel.inputs.learned import shipped_prior

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")

# The shipped prior has seen funds that track both indices, up to this date.
SEEN = "2013-06-28"
OMEGA, ALPHA, GAMMA, BETA, DOF = 2.5e-6, 0.02, 0.14, 0.885, 6


def gjr_steps(variance, count, rng):
    """The returns of each day on `count` paths, and the next day's variance."""
    while True:
        returns = np.sqrt(variance * (1 - 2 / DOF)) * rng.standard_t(DOF, count)
        variance = OMEGA + (ALPHA + GAMMA * (returns < 0)) * returns**2 + BETA * variance
        yield returns, variance


@cache
def gjr_market(seed, n=4000):
    """The closes of a market in which GJR-t is the true model, and each next day's variance."""
    steps = gjr_steps(1e-4, None, np.random.default_rng(seed))
    returns, variances = np.transpose([next(steps) for _ in range(n)])
    dates = pd.bdate_range("2014-01-01", periods=n)
    return pd.Series(100 * np.exp(returns.cumsum()), dates), variances


def stochastic_market(seed, n=3000, ticks=26):
    """Bars of a walk whose log volatility is a hidden autoregression that rises after a fall."""
    rng = np.random.default_rng(seed)
    walk = rng.normal(size=(n, ticks)).cumsum(axis=1) / np.sqrt(ticks)
    news, log_sd = -0.5 * walk[:, -1] + 0.87 * rng.normal(size=n), np.zeros(n)
    for t in range(1, n):
        log_sd[t] = 0.97 * log_sd[t - 1] + 0.11 * news[t - 1]
    walk *= 0.01 * np.exp(log_sd)[:, None]
    day = 100 * np.exp(walk + (walk[:, -1].cumsum() - walk[:, -1])[:, None])
    columns = {"High": day.max(axis=1), "Low": day.min(axis=1), "Close": day[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2014-01-01", periods=n))


def packaged(name, columns, window):
    data = bk.datasets.load(name)[columns].dropna()
    return data.iloc[len(data[:SEEN]) - window - 1 :], window


CLOSES = {"sp500": "Close", "nasdaq": "Close", "wti": "DCOILWTICO"}
# Each makes a list of data, with the number of returns to train on.
MARKETS = {
    "real closes": lambda: [packaged(*named, 1000) for named in CLOSES.items()],
    "real closes, one year": lambda: [packaged(*named, 250) for named in CLOSES.items()],
    "real bars": lambda: [packaged(n, ["High", "Low", "Close"], 1000) for n in ("sp500", "nasdaq")],
    "simulated GJR-t": lambda: [(gjr_market(seed)[0], 1000) for seed in range(3)],
    "simulated bars": lambda: [(stochastic_market(seed), 500) for seed in range(2)],
}
# The mean lead in log score that release a7b925a had, and its standard error over the days.
LEADS = {
    "real closes": (0.0213, 0.0027),
    "real closes, one year": (0.0454, 0.0058),
    "real bars": (0.0387, 0.0036),
    "simulated GJR-t": (-0.0052, 0.0014),
    "simulated bars": (0.0134, 0.0029),
}


@cache
def fitted(market):
    return [(bk.Forecaster().fit(data[: n + 1]), data, n) for data, n in MARKETS[market]()]


def gjr_t(returns, n):
    """Its forecasts of all but the first n returns."""
    model = arch_model(100 * returns, p=1, o=1, q=1, dist="t", rescale=False)
    fit = model.fit(last_obs=n, disp="off")
    assert fit.convergence_flag == 0
    variance = fit.forecast(start=n - 1).variance.to_numpy()[:-1, 0]
    dof = fit.params["nu"]
    return stats.t(dof, fit.params["mu"] / 100, np.sqrt(variance * (1 - 2 / dof)) / 100)


@cache
def days(market):
    """A row for each day after the fit: the log score and the outcome's rank, by each model."""
    tables = []
    for model, data, n in fitted(market):
        returns = np.diff(np.log((data["Close"] if data.ndim > 1 else data).to_numpy()))
        ours, theirs, y = model.walk(data[:-1], first=n), gjr_t(returns, n), returns[n:]
        columns = {"lead": ours.logpdf(y) - theirs.logpdf(y)}
        tables.append(pd.DataFrame(columns | {"ours": ours.cdf(y), "GJR-t": theirs.cdf(y)}))
    return pd.concat(tables)


def test_the_shipped_prior_has_not_seen_the_days_that_are_scored():
    assert shipped_prior().last_date <= pd.Timestamp(SEEN)


@pytest.mark.parametrize("market", MARKETS)
def test_the_log_score_keeps_its_lead_over_gjr_t(market):
    lead, error = LEADS[market]
    # A gain this large more likely comes from seeing ahead. If it is real, record the new lead.
    assert lead - 2 * error < days(market)["lead"].mean(skipna=False) < lead + 0.05


@pytest.mark.parametrize("market", MARKETS)
def test_the_value_at_risk_is_breached_about_as_rightly_as_gjr_ts(market):
    ranks = days(market)[["ours", "GJR-t"]]
    for share in (0.01, 0.05):
        miss = ((ranks < share).mean() - share).abs()
        assert miss["ours"] < miss["GJR-t"] + 2 * np.sqrt(share * (1 - share) / len(ranks))


def test_the_ten_day_value_at_risk_is_near_the_true_one_on_calm_days_and_wild():
    shares, states, ratios = [0.01, 0.05], [0.05, 0.25, 0.5, 0.75, 0.95, 0.99], []
    for seed, (model, closes, n) in enumerate(fitted("simulated GJR-t")):
        variances = gjr_market(seed)[1]
        ranked = n + np.argsort(variances[n:])
        for origin in (ranked[int(state * len(ranked))] for state in states):
            steps = gjr_steps(variances[origin], 20_000, np.random.default_rng(0))
            truth = np.quantile(sum(next(steps)[0] for _ in range(10)), shares)
            total = model.walk(closes[: origin + 1], first=origin, horizon=10, total=True)
            ratios.append(total.quantile(shares).ravel() / truth)
    by_state = np.reshape(ratios, (-1, len(states), len(shares))).mean(axis=0)
    assert by_state.mean(axis=0) == pytest.approx(1, abs=0.08)
    assert by_state == pytest.approx(1, abs=0.25)
