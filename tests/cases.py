"""Simulated data and plain dense algebra that several test files use."""

import io

import numpy as np
import pandas as pd

from bayes_kernel import priors
from bayes_kernel.forecaster import Forecaster
from bayes_kernel.innovations import Normal, StudentT
from bayes_kernel.kernels.conversion import named_kernel
from bayes_kernel.problem import NoiseDesign, Problem
from bayes_kernel.problem.defaults import default_priors


def wave(n=60, d=2, seed=0, noise=0.2):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, np.sin(1.5 * X[:, 0]) + 0.4 * X[:, -1] + 3 + noise * rng.normal(size=n)


def problem_of(X, y, kernel="rbf", weights=None, ard=False, student=False, degree=2, **settings):
    """`settings` are fields of the problem, or fixed hyperparameters."""
    kernel = named_kernel(kernel, degree=degree) if isinstance(kernel, str) else kernel
    kernel = kernel.placed(list(range(X.shape[1]))).mapped(lambda factor: factor.at(ard=ard))
    fields = {name: settings.pop(name, None) for name in ("noise", "landmarks")}
    offset = np.zeros(len(y)) if weights is None else -np.log(weights)
    innovation = StudentT() if student is True else student or Normal()
    settings = {name: value for name, value in settings.items() if value is not None}
    fixed = {n: v for n, v in settings.items() if n != "zeta" and not isinstance(v, priors.Prior)}
    defaults = default_priors(X, y, offset, kernel, fixed)
    return Problem(X, y, offset, kernel, defaults, settings, innovation, **fields)


def noise_design(linear, sd, basis, information, amplitude, log_zeta, scale, limit):
    own = {
        "beta": priors.Normal(0.0, sd, priors.REAL),
        "tau": priors.Normal(np.log(amplitude), 1.0),
        "zeta": priors.Student(4.0, log_zeta, scale),
    }
    return NoiseDesign(linear, basis, information, limit, own)


def rbf(A, B, sigma):
    return np.exp(-(((A[:, None] - B[None]) / sigma) ** 2).sum(axis=-1))


def kriging(X, y, new, mu, noise, sigma):
    """Mean and model variance from the bordered system, by a general solver."""
    n = len(y)
    bordered = np.ones((n + 1, n + 1))
    bordered[:n, :n], bordered[n, n] = rbf(X, X, sigma) / mu + np.diag(noise * np.ones(n)), 0
    right = np.vstack([rbf(X, new, sigma) / mu, np.ones(len(new))])
    weights = np.linalg.solve(bordered, right)
    return y @ weights[:n], 1 / mu - (weights * right).sum(axis=0)


def garch_prices(n=500, seed=0, dof=None, slope=0.0):
    """Prices whose log returns are an AR(1) with GARCH(1,1) noise, and that noise's sd."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=n) if dof is None else rng.standard_t(dof, n) * np.sqrt(1 - 2 / dof)
    returns, sd, variance = np.zeros(n), np.zeros(n), 1e-4
    for t in range(1, n):
        sd[t] = np.sqrt(variance)
        returns[t] = slope * returns[t - 1] + sd[t] * shocks[t]
        variance = 2e-6 + 0.12 * (sd[t] * shocks[t]) ** 2 + 0.86 * variance
    dates = pd.bdate_range("2015-01-01", periods=n)
    return pd.Series(100 * np.exp(returns.cumsum()), dates, name="price"), pd.Series(sd, dates)


def tbill_rates(shared):
    daily = pd.read_csv(shared / "data/tbill3m_daily_DTB3.csv", index_col=0, parse_dates=True)
    return daily["DTB3"].resample("W-FRI").last()["1957-01-04":"1993-12-17"]


def motorcycle(shared):
    table = pd.read_csv(shared / "data/mcycle.csv")
    return table[["times"]].to_numpy(), table["accel"].to_numpy()


def bars_of(n=500, seed=0, dof=None):
    """Bars whose highs and lows are those of a walk within the day, and the returns' true sd."""
    close, sd = garch_prices(n, seed, dof)
    walk = np.random.default_rng([seed, 1]).normal(size=(n, 30)).cumsum(axis=1) / np.sqrt(30)
    share, logs = np.arange(1, 31) / 30, np.log(close.to_numpy())[:, None]
    before = np.vstack([logs[:1], logs[:-1]])
    bridge = np.maximum(sd.to_numpy(), 0.01 * (np.arange(n) == 0))[:, None] * (
        walk - share * walk[:, -1:]
    )
    day = np.exp(before + share * (logs - before) + bridge)
    columns = {"Open": day[:, 0], "High": day.max(axis=1), "Low": day.min(axis=1), "Close": close}
    return pd.DataFrame(columns, close.index), sd


def steady(**settings):
    """A forecaster with a constant mean, whose fit takes a moment at any length."""
    return Forecaster(lags=0, rank=1, **settings)


class Terminal(io.StringIO):
    def isatty(self):
        return True
