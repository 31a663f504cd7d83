"""The GARCH rivals beside arch's own default fit, on windows of 250 days of real series."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from joblib import Parallel, delayed

import bayes_kernel as bk
from benchmarks.harness import data_file, print_machine, print_target

WINDOW, STRIDE = 250, 240
RIVALS = {
    "GARCH": (False, "normal"),
    "GJR": (True, "normal"),
    "GARCH-t": (False, "student"),
    "GJR-t": (True, "student"),
}


def outcome(prices: pd.Series, leverage: bool, innovations: str) -> str:
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = bk.baselines.GARCH(leverage=leverage, innovations=innovations)
        ours.fit(prices, window=WINDOW)
    returns, student = 100 * np.log(prices).diff().to_numpy()[-WINDOW:], innovations == "student"
    model = arch_model(returns, o=int(leverage), dist="t" if student else "normal", rescale=False)
    theirs = model.fit(disp="off", show_warning=False)
    sd = np.sqrt(theirs.forecast().variance.iloc[-1, 0]) / 100
    if abs(ours.predict_dist().sd[0] / sd - 1) <= 0.1:
        return "within 10%, with a warning" if caught else "within 10%"
    own = [100 * ours.mean_, 1e4 * ours.omega_, ours.alpha_, ours.gamma_, ours.beta_, ours.dof_]
    used = [True, True, True, leverage, True, student]
    if model.fix(np.array(own)[used]).loglikelihood > theirs.loglikelihood:
        return "higher likelihood"
    return "warning" if caught else "wrong"


def main() -> None:
    print_machine()
    panel = bk.read_series(data_file("volatility_panel.csv")).drop(columns="us10y")
    series = [levels.dropna() for _, levels in panel.items()]
    histories = [each[:end] for each in series for end in range(2 * WINDOW, len(each), STRIDE)]
    outcomes = {
        name: Parallel(n_jobs=-1)(delayed(outcome)(prices, *settings) for prices in histories)
        for name, settings in RIVALS.items()
    }
    table = pd.DataFrame(outcomes)
    print(f"\n## {len(table)} windows\n")
    print(table.apply(pd.Series.value_counts).fillna(0).astype(int).to_string())
    print_target("fits that differ for no reason", (table == "wrong").sum().sum(), at_most=0)


if __name__ == "__main__":
    main()
