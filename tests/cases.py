"""Simulated data and plain dense algebra that several test files use."""

import numpy as np
import pandas as pd

from bayes_kernel.kernels import Kernel
from bayes_kernel.priors import default_bounds
from bayes_kernel.problem import Problem


def wave(n=60, d=2, seed=0, noise=0.2):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, np.sin(1.5 * X[:, 0]) + 0.4 * X[:, -1] + 3 + noise * rng.normal(size=n)


def problem_of(X, y, kernel="rbf", weights=None, **settings):
    kernel = Kernel(kernel)
    offset = np.zeros(len(y)) if weights is None else -np.log(weights)
    if not kernel.has_width:
        settings["sigma"] = np.ones(1)
    return Problem(X, y, offset, kernel, default_bounds(X, y, offset, kernel), **settings)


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
