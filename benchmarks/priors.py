"""Makes the shipped priors of the volatility, from the daily bars of 42 series.

They stop in mid-2013, so that any backtest of later dates is clean.
"""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_kernel as bk
from bayes_kernel.inputs import learned
from benchmarks.harness import data_file

LAST_DATE = "2013-06-30"
SOURCE = "Exchanges and index owners, by way of Yahoo Finance, Investing.com and brokers' feeds."


def long_file(name: str) -> dict[str, pd.DataFrame]:
    table = pd.read_csv(data_file(name), index_col=1, parse_dates=True)
    return {
        str(key): rows.drop(columns="symbol") for key, rows in table.groupby("symbol", sort=False)
    }


def prior_from(bars: dict[str, pd.DataFrame]) -> learned.NoisePrior:
    early = {name: own.loc[:LAST_DATE] for name, own in bars.items()}
    return bk.learn_prior({name: own for name, own in early.items() if len(own)})


def main() -> None:
    prior = prior_from(long_file("daily_bars.csv.gz"))
    folder = Path(learned.__file__).with_name("priors")
    folder.mkdir(exist_ok=True)
    for key, name in learned.SHIPPED.items():
        record = {
            "source": SOURCE,
            "series": prior.series,
            "first_date": str(prior.first_date.date()),
            "last_date": str(prior.last_date.date()),
            "regression": {
                n: np.asarray(v).tolist() for n, v in asdict(prior.regressions[key]).items()
            },
        }
        (folder / name).write_text(json.dumps(record) + "\n", "utf-8")
    print(prior)


if __name__ == "__main__":
    main()
