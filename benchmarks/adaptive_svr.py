"""AdaptiveSVR beside scikit-learn's SVR, on 1,000 rows of Cao and Tay's inputs for the S&P 500."""

import argparse
from collections.abc import Callable

from scipy.stats import zscore
from sklearn.svm import SVR

from bayes_kernel._support.arrays import Array
from bayes_kernel.estimators.adaptive_svr import AdaptiveSVR
from bayes_kernel.inputs.rdp import RDPInputs
from bayes_kernel.series.datasets import sp500
from bayes_kernel.series.history import History
from benchmarks import harness

# C, ε and σ: the defaults, the paper's choice, and a fit that takes many steps.
SETTINGS = [(1.0, 0.1, 1.0), (1.0, 0.05, 10.0), (100.0, 0.05, 3.0)]


def problem(n_rows: int) -> tuple[Array, Array]:
    history, recipe = History.of(sp500(), None, "rdp"), RDPInputs()
    table = recipe.fit(history).table(history).assign(y=history.values.shift(-recipe.lead))
    scores = zscore(table.dropna().to_numpy()[:n_rows])
    return scores[:, :-1], scores[:, -1]


def prepare(
    n_rows: int, C: float, epsilon: float, sigma: float, rate: float | None
) -> Callable[[], str]:
    """A fit with a = b = `rate`, or scikit-learn's for None. Both use their default tolerance."""
    X, y = problem(n_rows)
    model = (
        SVR(C=C, epsilon=epsilon, gamma=sigma**-2)
        if rate is None
        else AdaptiveSVR(C, epsilon, sigma, a=rate, b=rate)
    )
    model.fit(X[:50], y[:50])  # loads the compiled solver
    return lambda: f"{len(model.fit(X, y).support_)} support vectors"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    harness.print_machine()
    models = {"SVR": None, "AdaptiveSVR, a = b = 0": 0.0, "AdaptiveSVR, a = b = 3": 3.0}
    for setting in SETTINGS:
        peer, *ours = (
            harness.measure(name, prepare, options.rows, *setting, rate, repeats=options.repeats)
            for name, rate in models.items()
        )
        harness.print_table(f"N = {options.rows}; C, ε, σ = {setting}", [peer, *ours])
        for run in ours:
            harness.print_target(
                f"{run.name}, time over SVR's", run.median / peer.median, at_most=3
            )


if __name__ == "__main__":
    main()
