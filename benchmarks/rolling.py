"""The 259 weekly T-bill forecasts of 1989-93, against scikit-learn refitting each week.

Both sides hold the hyperparameters and the input scaling fixed. Ours is the whole call of
`backtest`, with the first fit, the trading threshold and the table of predictions.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from benchmarks import harness

MU, ZETA, SIGMA, LAGS = 4.0, 50.0, 2.0, 6
WEEKS, TRAINING_ROWS = 259, 1663
# scikit-learn has no flat prior on the bias. A constant kernel this large stands in for it.
BIAS_VARIANCE = 1e4


def ours(window: int | None, weeks: int) -> Callable[[], Array]:
    rates = harness.tbill_weekly().iloc[: 1 + LAGS + TRAINING_ROWS + weeks]
    model = bk.Forecaster("diff", LAGS, estimator=bk.LSSVR(mu=MU, zeta=ZETA, sigma=SIGMA))
    backtest = bk.backtest

    def task() -> Array:
        result = backtest(model, rates, start="1989-01-06", window=window, update=1)
        return result.predictions[["mean", "sd"]].to_numpy()

    return task


def scikit_learn(window: int | None, weeks: int) -> Callable[[], Array]:
    X, y = harness.lag_problem(harness.tbill_weekly().diff(), LAGS)
    X = X / X[:TRAINING_ROWS].std(axis=0)
    kernel = ConstantKernel(1 / MU) * RBF(SIGMA / np.sqrt(2)) + ConstantKernel(BIAS_VARIANCE)
    model = GaussianProcessRegressor(kernel, alpha=1 / ZETA, optimizer=None)

    def forecast(target: int) -> tuple[float, float]:
        rows = slice(0 if window is None else target - window, target)
        mean, sd = model.fit(X[rows], y[rows]).predict(X[[target]], return_std=True)
        return mean[0], np.sqrt(sd[0] ** 2 + 1 / ZETA)

    return lambda: np.array([forecast(TRAINING_ROWS + week) for week in range(weeks)])


def run(name: str, window: int | None, speed_up: float, peer_weeks: int, repeats: int) -> bool:
    own = harness.measure(f"bayes_kernel, {WEEKS} weeks", ours, window, WEEKS, repeats=repeats)
    peer = harness.measure(
        f"scikit-learn, {peer_weeks} weeks", scikit_learn, window, peer_weeks, repeats=1
    )
    summaries = [
        harness.Measurement(m.name, m.seconds, m.peak_gb, f"first mean {m.result[0, 0]:.6f}")
        for m in (own, peer)
    ]
    harness.print_table(f"Rolling T-bill forecasts, {name} window", summaries)
    scaled = "" if peer_weeks == WEEKS else f" (the peer's time scaled from {peer_weeks} weeks)"
    ratio = peer.median * WEEKS / peer_weeks / own.median
    gap = np.abs(own.result[:peer_weeks] - peer.result).max()
    met = [
        harness.print_target(f"times faster{scaled}", ratio, at_least=speed_up),
        harness.print_target("peak GB", own.peak_gb, at_most=1.0),
        harness.print_target("largest difference in a mean or sd", gap, at_most=1e-6),
    ]
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-weeks", type=int, default=WEEKS, help="run the peer on fewer")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    harness.print_machine()
    peer_weeks = min(max(options.peer_weeks, 1), WEEKS)
    schemes = (("growing", None, 100.0), ("sliding", TRAINING_ROWS, 10.0))
    met = [run(*scheme, peer_weeks, options.repeats) for scheme in schemes]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
