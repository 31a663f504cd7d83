"""Whether approximations hold: bands under rank, Bayes factors and the Student-t evidence."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bayes_kernel as bk
from benchmarks.harness import print_machine, print_target
from tests.cases import garch_prices
from tests.latent import annealed_evidence

TEST_ROWS, SERIES = 20_000, 12
# Rows, inputs and the noise's sd.
SURFACES = ((20_000, 2, 0.3), (100_000, 6, 0.3), (3000, 6, 0.05))
# Rows, inputs and the noise's degrees of freedom.
SMALL_PROBLEMS = [(n, d, dof) for n in (30, 60, 150) for d in (1, 3) for dof in (2.5, 5, 1000)]


def rank_coverage(n_rows: int, n_inputs: int, noise: float, rank: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows + TEST_ROWS, n_inputs))
    y = np.sin(1.5 * X[:, 0]) + np.tanh(X[:, 1] * X[:, 2 % n_inputs])
    y += noise * rng.normal(size=len(y))
    model = bk.LSSVR(rank=rank).fit(X[:n_rows], y[:n_rows])
    inside = np.abs(model.predict_dist(X[n_rows:]).cdf(y[n_rows:]) - 0.5) < 0.475
    case = {"rows": n_rows, "inputs": n_inputs, "noise": noise, "rank": rank}
    return case | {"fitted noise": model.zeta_**-0.5, "coverage": 100 * inside.mean()}


def joint_over_constant(values: pd.Series) -> float:
    with warnings.catch_warnings(action="ignore", category=bk.errors.BoundWarning):
        models = {v: bk.Forecaster("none", volatility=v).fit(values) for v in ("constant", "joint")}
    scores = bk.compare_models(models)["log_evidence"]
    return scores["joint"] - scores["constant"]


def student_errors(n_rows: int, n_inputs: int, dof: float, seed: int) -> dict[str, float]:
    """At the MAP point, in nats above sampling of the latent function."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-3, 3, (n_rows, n_inputs))
    y = np.sin(X[:, 0]) + 0.3 * X[:, -1] + 0.15 * rng.standard_t(dof, n_rows)
    with warnings.catch_warnings(action="ignore", category=bk.errors.BoundWarning):
        model = bk.LSSVR(innovations="student").fit(X, y)
    sampled, error = annealed_evidence(model.problem_.X, y, model.point_, chains=200)
    solution = bk.evidence.solve(model.problem_, model.point_)
    return {
        "rows": n_rows,
        "Laplace": solution.log_evidence - sampled,
        "refined": solution.refined_log_evidence - sampled,
        "sampling error": error,
    }


def main() -> None:
    print_machine()
    run = Parallel(n_jobs=-1)
    bands = pd.DataFrame(
        run(delayed(rank_coverage)(*s, r) for s in SURFACES for r in (64, 128, 256))
    )
    print("\n## 95% bands under rank\n", bands.round(3).to_string(index=False), sep="\n")
    for end in ("min", "max"):
        print_target(f"{end} coverage", bands["coverage"].agg(end), at_least=93, at_most=97)

    print("\n## Log Bayes factors of joint over constant noise, on 250 values\n")
    kinds = {
        "white noise": lambda seed: pd.Series(np.random.default_rng(seed).normal(size=250)),
        "GARCH": lambda seed: np.log(garch_prices(251, seed)[0]).diff(),
    }
    for (name, series), target in zip(kinds.items(), ("at_most", "at_least"), strict=True):
        factors = run(delayed(joint_over_constant)(series(seed)) for seed in range(SERIES))
        print(name, np.sort(factors).round(1))
        print_target(f"{name}, median", np.median(factors), **{target: 0})

    problems = [(*problem, seed) for problem in SMALL_PROBLEMS for seed in range(3)]
    errors = pd.DataFrame(run(delayed(student_errors)(*problem) for problem in problems))
    print(f"\n## Errors of the Student-t evidence, on {len(errors)} problems\n")
    print(errors.groupby("rows").agg(["median", "min", "max"]).round(2).to_string())


if __name__ == "__main__":
    main()
