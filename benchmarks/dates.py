"""How often a forecast's next five dates are the real ones, given the three years before."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bayes_kernel as bk
from bayes_kernel.series.calendar import future_dates
from benchmarks.harness import data_file, print_machine, print_target

STEPS = 5
TARGETS = ("sp500", "dax", "nikkei")
CASES = ((("2012", "2018"), "none"), (("2012", "2018"), "auto"), (("2005", "2011"), "auto"))


def share_right(levels: pd.Series, span: tuple[str, str], calendar: str) -> float:
    dates = levels.dropna().index
    origins = range(*dates.slice_locs(*span))
    firsts = dates.searchsorted(dates - pd.DateOffset(years=3))
    right = [
        future_dates(dates[firsts[at] : at + 1], STEPS, calendar).equals(dates[at + 1 :][:STEPS])
        for at in origins
    ]
    return float(np.mean(right))


def main() -> None:
    print_machine()
    panel = bk.read_series(data_file("volatility_panel.csv"))
    cases = [(name, *case) for name in panel for case in CASES]
    shares = Parallel(n_jobs=-1)(delayed(share_right)(panel[name], *rest) for name, *rest in cases)
    labels = pd.MultiIndex.from_tuples([(name, "–".join(span), way) for name, span, way in cases])
    table = pd.Series(shares, labels).unstack([1, 2])
    print(table.map("{:.1%}".format).to_string())
    for name in TARGETS:
        print_target(name, table.loc[name, ("2012–2018", "auto")], at_least=0.98)


if __name__ == "__main__":
    main()
