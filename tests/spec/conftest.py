import numpy as np
import pandas as pd
import pytest

from bayes_kernel.spec import load_spec


@pytest.fixture
def prices(tmp_path):
    """Two cointegrated prices and one that is not, also saved as prices.csv."""
    rng = np.random.default_rng(0)
    walks = 0.01 * rng.standard_normal((2, 240)).cumsum(axis=1)
    logs = {"a": walks[0] + 0.01 * rng.standard_normal(240), "b": walks[0], "c": walks[1]}
    dates = pd.bdate_range("2020-01-06", periods=240, name="date")
    frame = (100 * np.exp(pd.DataFrame(logs, dates))).round(4)
    frame.to_csv(tmp_path / "prices.csv")
    return frame


@pytest.fixture
def write(tmp_path):
    """Save a spec from the lines of its tables, and give its path."""

    def write(
        rest="",
        *,
        data='file = "prices.csv"\ncolumn = "a"',
        protocol='kind = "backtest"\nstart = 2020-10-01',
        model='kind = "AR"\nlags = 2',
    ):
        path = tmp_path / "study.toml"
        tables = f"[data]\n{data}\n[protocol]\n{protocol}\n[models.m]\n{model}\n{rest}"
        path.write_text(f'title = "A study"\n{tables}', encoding="utf-8")
        return path

    return write


@pytest.fixture
def load(write):
    return lambda *rest, **tables: load_spec(write(*rest, **tables))
