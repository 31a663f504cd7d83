import pytest
from matplotlib.figure import Figure

import bayes_kernel as bk
from bayes_kernel.baselines import Blend, RandomWalk
from bayes_kernel.evaluation import compare
from tests.cases import garch_prices


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def prices():
    return garch_prices(220, slope=0.5)[0]


@pytest.fixture(scope="session")
def forecaster(prices):
    return bk.Forecaster(lags=2, random_state=0, paths=256).fit(prices)


@pytest.fixture(scope="session")
def comparison(prices):
    models = {"_ours $x^$": bk.Forecaster(lags=1), "walk": RandomWalk(), "<b>": Blend()}
    return compare(models, prices, start=prices.index[160])
