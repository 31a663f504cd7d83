"""One-step density forecasts against the GARCH rivals, with all parameters fixed after training.

The defaults of the noise model were chosen on the series in `TUNING` alone.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import bayes_kernel as bk
from bayes_kernel.inputs import blend
from bayes_kernel.series import datasets
from benchmarks.harness import data_file, print_machine, print_target

TUNING = ("dax", "sp500", "hangseng", "usd_per_gbp")
TEST_DAYS, PERIODS, TRAINING_DAYS, LAGS = 1000, 3, (600, 2000), 5
RIVALS = {"GARCH": (False, "normal"), "GJR": (True, "normal"), "GJR-t": (True, "student")}


def blend_loss(values: np.ndarray, n_train: int) -> float:
    mean, scale = values[:n_train].mean(), values[:n_train].std()
    squares = blend.weighted_means((values / scale) ** 2, blend.VARIANCE_HALF_LIVES, 1.0)
    sd = scale * np.sqrt(blend.blend(squares))[n_train - 1 : -1]
    return -stats.norm.logpdf(values[n_train:], mean, sd).mean()


def period_losses(name: str, values: pd.Series, n_train: int) -> dict[str, float | str]:
    """`values` are the lags' warm-up, the training days and the test days. All see the same."""
    row: dict[str, float | str] = {"series": name, "training": n_train}
    y, split = values.to_numpy(), n_train + LAGS
    for label, innovations in (("joint", "normal"), ("joint-t", "student")):
        with warnings.catch_warnings(action="ignore", category=bk.errors.BoundWarning):
            model = bk.Forecaster("none", LAGS, innovations=innovations).fit(values[:split])
        forecasts = model.walk(values[:-1], first=split - 1)
        row[label] = -forecasts.logpdf(y[split:]).mean()
        row[f"{label} 95%"] = 100 * np.mean(np.abs(forecasts.cdf(y[split:]) - 0.5) < 0.475)
    row["doubtful"] = False
    for label, (leverage, innovations) in RIVALS.items():
        rival = bk.baselines.GARCH("none", leverage=leverage, innovations=innovations)
        with warnings.catch_warnings(action="ignore", category=bk.errors.ConvergenceWarning):
            rival.fit(values[:split])
        row[label] = -rival.walk(values[:-1], first=split - 1).logpdf(y[split:]).mean()
        row["doubtful"] = row["doubtful"] or not rival.converged_
    return row | {"blend": blend_loss(y, split)}


def changes(levels: pd.Series) -> pd.Series:
    levels = levels.dropna()
    return (levels if levels.name == "us10y" else np.log(levels)).diff().dropna()


def losses(series: dict[str, pd.Series]) -> pd.DataFrame:
    tasks = []
    for name, levels in series.items():
        values = changes(levels)
        for n_train in TRAINING_DAYS:
            for end in range(len(values), 0, -TEST_DAYS)[:PERIODS]:
                start = end - TEST_DAYS - n_train - LAGS
                if start >= 0:
                    tasks.append(delayed(period_losses)(name, values[start:end], n_train))
    return pd.DataFrame(Parallel(n_jobs=-1)(tasks))


def report(title: str, table: pd.DataFrame) -> None:
    means = table.drop(columns="series").groupby("training").mean()
    models = ["GJR", "blend", "joint", "GJR-t", "joint-t"]
    shown = means[models].sub(means["GARCH"], axis=0).join(means[["joint 95%", "joint-t 95%"]])
    print(f"\n## {title}: {len(table)} periods, nats a day above GARCH(1,1)\n")
    print(shown.round(4).to_string())
    doubtful = table["doubtful"]
    if doubtful.any():
        leads = (table["GJR-t"] - table["joint-t"])[~doubtful].groupby(table["training"]).mean()
        print(f"A rival's fit came with a warning in {doubtful.sum()} periods. Without them,")
        print(f"GJR-t − joint-t is {leads.round(4).to_dict()}")
    for n_train, row in means.iterrows():
        for ours, rival, margin in (
            ("joint", "GARCH", 0.005),
            ("joint", "GJR", 0.005),
            ("joint", "blend", 0.0),
            ("joint-t", "GJR-t", 0.005),
        ):
            print_target(
                f"{n_train} days, {rival} − {ours}", row[rival] - row[ours], at_least=margin
            )
        for ours in ("joint", "joint-t"):
            print_target(
                f"{n_train} days, {ours} coverage", row[f"{ours} 95%"], at_least=93.5, at_most=96.5
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--others", help="a file of further daily prices, one series a column")
    others = parser.parse_args().others
    print_machine()
    panel = bk.read_series(data_file("volatility_panel.csv"))
    table = losses(dict(panel.items()))
    report("All of the panel", table)
    report("The half used for tuning", table[table["series"].isin(TUNING)])
    report("The other half", table[~table["series"].isin(TUNING)])
    packaged = {
        "nasdaq": datasets.load("nasdaq")["Adj Close"],
        "wti": datasets.load("wti").iloc[:, 0],
    }
    report("NASDAQ and WTI", losses(packaged))
    if others:
        report("Further series", losses(dict(bk.read_series(others).items())))


if __name__ == "__main__":
    main()
