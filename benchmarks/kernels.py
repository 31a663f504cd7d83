"""Sums of kernels: Mauna Loa's CO₂ beside scikit-learn, and the search beside many starts."""

import sys
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats
from statsmodels.datasets import co2

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError
from bayes_kernel.evidence.density import log_posterior
from bayes_kernel.evidence.search.newton import climb
from benchmarks.harness import measure, print_machine, print_table, print_target

K = bk.kernels
TEST_MONTHS, CASES, STARTS = 60, 24, 30


def mauna_loa() -> tuple[Array, Array, Array, Array]:
    """Monthly means by year, for training and then for the last five years."""
    monthly = co2.load_pandas().data["co2"].resample("MS").mean().dropna()
    years = (monthly.index.year + (monthly.index.month - 1) / 12).to_numpy()[:, None]
    ppm = monthly.to_numpy()
    return years[:-TEST_MONTHS], ppm[:-TEST_MONTHS], years[-TEST_MONTHS:], ppm[-TEST_MONTHS:]


def co2_model(irregular: str = "RationalQuadratic") -> bk.LSSVR:
    return bk.LSSVR(K.RBF() + K.RBF() * K.Periodic(period=1.0) + getattr(K, irregular)())


def ours(irregular: str) -> Callable[[], float]:
    X, y, X_new, y_new = mauna_loa()
    return lambda: float(co2_model(irregular).fit(X, y).predict_dist(X_new).logpdf(y_new).mean())


def scikit_learn(irregular: str, bias: bool) -> Callable[[], float]:
    """From values of the right size for each term, as one who knows the series would give."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process import kernels as k

    warnings.simplefilter("ignore")
    X, y, X_new, y_new = mauna_loa()
    season = 4.0 * k.RBF(100.0) * k.ExpSineSquared(1.0, 1.0, periodicity_bounds="fixed")
    third = k.Matern(nu=1.5) if irregular == "Matern32" else getattr(k, irregular)()
    kernel = 2500.0 * k.RBF(50.0) + season + 0.25 * third + k.WhiteKernel(0.01)
    kernel = kernel + k.ConstantKernel(1e6, "fixed") if bias else kernel
    model = GaussianProcessRegressor(kernel)

    def score() -> float:
        mean, sd = model.fit(X, y - y.mean()).predict(X_new, return_std=True)
        return float(stats.norm.logpdf(y_new, y.mean() + mean, sd).mean())

    return score


def shortfall(seed: int) -> float:
    """The nats by which the best of many random starts beats the search, on one simulated case."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 10, 150))
    slow, fast = np.sin(x * rng.uniform(0.3, 1)), np.sin(2 * np.pi * x / rng.uniform(0.6, 2))
    X = np.column_stack([x, rng.normal(size=150)])
    y = slow + rng.uniform(0.1, 1) * fast + 0.3 * X[:, 1] + 0.2 * rng.normal(size=150)
    time = {"inputs": 0}
    kernel = [
        K.RBF(**time) + K.Periodic(**time) + K.Linear(inputs=1),
        K.RBF(**time) + K.Matern32(**time) + K.RBF(inputs=1),
        K.RBF() + K.RBF(**time) * K.Periodic(**time),
    ][seed % 3]
    model = bk.LSSVR(kernel).fit(X, y)
    problem, (lower, upper) = model.problem_, model.problem_.box()
    best = found = log_posterior(problem, problem.theta(model.point_))
    for _ in range(STARTS):
        start = rng.uniform(lower, lower + 0.6 * (upper - lower))
        start[problem.variables["zeta"].where] = -np.log(0.1 * y.var())
        try:
            best = max(best, climb(problem, start).log_posterior)
        except DataError:
            continue
    return best - found


def main() -> bool:
    print_machine()
    held = []
    for irregular in ("RationalQuadratic", "Matern32", "RBF"):
        own = measure("LSSVR", ours, irregular)
        peer = measure("scikit-learn", scikit_learn, irregular, False)
        alike = measure("The same with a wide constant", scikit_learn, irregular, True, repeats=1)
        print_table(f"Mauna Loa with {irregular} (result: the later log score)", [own, peer, alike])
        best = max(peer.result, alike.result)
        held += [
            print_target("log score below scikit-learn's", best - own.result, at_most=0.05),
            print_target("time over scikit-learn's", own.median / peer.median, at_most=1),
        ]
    # The search was settled on the seeds below these.
    gaps = np.array([shortfall(seed) for seed in range(3 * CASES, 4 * CASES)])
    print(f"{STARTS} random starts find a higher peak, by these nats: {gaps[gaps > 0.1].round(2)}")
    return all(held)


if __name__ == "__main__":
    sys.exit(not main())
