import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def prices():
    """300 business days of a price whose returns are mildly autocorrelated and cluster."""
    rng = np.random.default_rng(0)
    returns, variance = [0.0], 1.0
    for shock in rng.standard_normal(299):
        returns.append(0.3 * returns[-1] + np.sqrt(variance) * shock)
        variance = 0.1 + variance * (0.75 + 0.15 * shock**2)
    dates = pd.bdate_range("2020-01-01", periods=300, name="date")
    return pd.Series(100 * np.exp(np.cumsum(returns) / 100), dates, name="price")


@pytest.fixture
def exog(prices):
    """An input that shares the price's trend."""
    noise = np.random.default_rng(1).normal(0, 0.01, len(prices))
    return (prices * np.exp(noise)).to_frame("other")
