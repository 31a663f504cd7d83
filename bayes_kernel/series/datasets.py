"""Real series that ship with the packages we depend on."""

from importlib import import_module

import pandas as pd

from bayes_kernel._support.settings import one_of

# name: (module of arch.data, the column that is usually forecast)
DATASETS = {
    "sp500": ("sp500", "Adj Close"),
    "nasdaq": ("nasdaq", "Adj Close"),
    "vix": ("vix", "vix"),
    "wti": ("wti", "DCOILWTICO"),
    "crude": ("crude", "Brent"),
    "bond_yields": ("default", "BAA"),
}


def load(name: str) -> pd.DataFrame:
    """All columns of one of `DATASETS`, as floats on an ascending DatetimeIndex."""
    module = DATASETS[one_of("dataset", name, DATASETS)][0]
    frame = import_module(f"arch.data.{module}").load()
    return frame.apply(pd.to_numeric, errors="coerce").astype(float).sort_index()


def sp500() -> pd.Series:
    """The S&P 500's adjusted close, daily from 1999 to 2018 (Yahoo Finance, by way of arch)."""
    return load("sp500")["Adj Close"].rename("S&P 500")
