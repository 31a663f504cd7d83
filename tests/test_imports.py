import subprocess
import sys

import bayes_kernel as bk

CLOSED_FORM = """
import sys
import bayes_kernel as bk
assert "numpy" not in sys.modules
from tests.cases import garch_prices
prices = garch_prices(120)[0]
for volatility in ("joint", "two_stage", "constant"):
    model = bk.Forecaster(volatility=volatility).fit(prices)
    model.forecast(2)
    bk.Forecaster(volatility=volatility, inference="integrated").fit(prices).forecast(2)
bk.backtest(model, prices, start=prices.index[100], update=1).predictions
print(sorted({"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)))
"""


def test_the_closed_form_loads_neither_pymc_nor_matplotlib(pytestconfig):
    command = [sys.executable, "-c", CLOSED_FORM]
    run = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert run.stdout.strip() == "[]", run.stderr


def test_every_public_name_is_found():
    assert [name for name in dir(bk) if not hasattr(bk, name)] == []
