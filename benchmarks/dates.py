"""How often a forecast's next five dates are the real ones, and how often it skips a real day."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bayes_kernel as bk
from bayes_kernel.series.calendar import future_dates
from benchmarks.harness import data_file, print_machine, print_target

STEPS = 5
TARGETS = ("sp500", "dax", "nikkei")
# The years of the cutoffs, the rows before each, and the calendar.
CASES = (
    (("2012", "2018"), 756, "none"),
    (("2012", "2018"), 756, "auto"),
    (("2005", "2011"), 756, "auto"),
    (("2019", "2026"), 756, "auto"),
    (("2012", "2018"), 250, "auto"),
)


def outcomes(dates: pd.Index, span: tuple[str, str], rows: int, calendar: str) -> dict[str, float]:
    """Every fifth day is a cutoff, so that each day is forecast once."""
    first, last = dates.slice_locs(*span)
    right, skipped = [], 0
    for at in range(max(first, rows), min(last, len(dates) - STEPS), STEPS):
        later, real = future_dates(dates[at - rows : at], STEPS, calendar), dates[at : at + STEPS]
        right.append(later.equals(real))
        skipped += np.count_nonzero(~real.isin(later) & (real < later[-1]))
    share = np.mean(right) if len(right) > 100 else np.nan
    return {"right": share, "skipped": skipped, "days": STEPS * len(right)}


def trading_days() -> dict[str, pd.Index]:
    panel = bk.read_series(data_file("volatility_panel.csv"))
    days = {name: panel[name].dropna().index for name in panel}
    bars = pd.read_csv(data_file("daily_bars.csv.gz"), parse_dates=["date"])
    for name, dates in bars.groupby("symbol")["date"]:
        # The European stocks, and Seoul's index.
        if "." in name or name == "KS11":
            days[name] = pd.DatetimeIndex(dates)
    nairobi = bk.read_series(data_file("../downloads/wsj_nairobi.csv"))
    return days | {"Nairobi": nairobi.index}


def main() -> None:
    print_machine()
    days = trading_days()
    cases = [(name, *case) for name in days for case in CASES]
    found = Parallel(n_jobs=-1)(delayed(outcomes)(days[name], *rest) for name, *rest in cases)
    labels = [(name, f"{'–'.join(span)} {rows} {way}") for name, span, rows, way in cases]
    table = pd.DataFrame(found, pd.MultiIndex.from_tuples(labels))
    print(table["right"].unstack().map("{:.1%}".format, na_action="ignore").to_string())
    print(table[["skipped", "days"]].groupby(level=1).sum().to_string())
    for name in TARGETS:
        print_target(name, table.loc[(name, "2012–2018 756 auto"), "right"], at_least=0.98)


if __name__ == "__main__":
    main()
