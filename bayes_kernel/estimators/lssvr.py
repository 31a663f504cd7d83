"""The least-squares support vector regressor, with Bayesian hyperparameters."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arrays import Array, Seed
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.inputs import (
    checked_inputs,
    checked_training,
    checked_vector,
    checked_weights,
)
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.rows import distinct_rows, weighted_rows
from bayes_kernel.estimators._core.statement import (
    Rank,
    is_fixed,
    is_given,
    placed_kernel,
    state_problem,
)
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import as_innovation
from bayes_kernel.kernels import Kernel
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Problem

# Conjugate gradients give no determinant. Past this many rows, levels 2 and 3 use this rank.
_CG_EXACT_ROWS, _CG_RANK = 2000, 512


class LSSVR(KernelRegressor):
    """y = f(x) + b + e, with f ~ GP(0, K/μ), a flat prior on b, and Var eᵢ = 1/(ζ·weightᵢ).

    Parameters
    ----------
    kernel : One of `bk.kernels` or of scikit-learn's, or a short name such as "rbf" or "linear".
    mu, zeta, sigma : A number is fixed, a distribution of SciPy, PreliZ or PyMC is the prior, and
        None takes the default prior. `sigma` may list a width for each input.
    standardize : Scale the inputs by their training mean and standard deviation.
    inference : "evidence" (the closed form's peak), "integrated" (the closed form, averaged over
        the posterior), "map" (PyMC's type-II MAP) or "nuts" (the posterior by PyMC).
    rank : "auto" solves the model at a low rank where that stays within 0.01 sd of the exact
        predictions. "exact", or None, never does. A number is that of the Nyström features of the
        fixed-size model.
    solver : "direct", or "cg" for level 1 by conjugate gradients.
    ard : Infer one width for each input.
    innovations : "normal", "student", "skew_student", or an object of `bk.innovations`.
    degree, coef0 : Of the kernel named "poly"; `coef0` also of "tanh".
    draws, tune, chains, cores, sampler : For NUTS. `sampler` is "nutpie" or "pymc". `draws`
        also sets the budget of importance sampling under "integrated".
    surrogate : Sample a verified fast approximation of the density; False samples the exact one.

    Attributes
    ----------
    mu_, zeta_, sigma_, nu_ : The type-II MAP point, under every `inference`.
    kernel_, innovations_ : Those parts with their hyperparameters at that point.
    priors_ : The prior of each hyperparameter that was inferred.
    intercept_, dual_coef_, d_eff_, log_evidence_ : At that point.
    status_ : "ok", "no signal", "linear", "noise free", "narrowest width" or "fixed".
    diagnostics_ : Convergence, jitter, approximation errors and the sampler's diagnostics.
    model_, idata_ : The PyMC model; the ArviZ object under "nuts", and otherwise None.
    """

    def __init__(
        self,
        kernel: str | Kernel = "rbf",
        mu: Any = None,
        zeta: Any = None,
        sigma: Any = None,
        standardize: bool = True,
        inference: str = "evidence",
        rank: int | str | None = "auto",
        solver: str = "direct",
        random_state: Seed = None,
        *,
        ard: bool = False,
        innovations: str | Innovation = "normal",
        degree: int = 2,
        coef0: float = 1.0,
        draws: int = 1000,
        tune: int = 400,
        chains: int = 4,
        cores: int | None = None,
        sampler: str = "nutpie",
        surrogate: bool = True,
    ) -> None:
        self.kernel = kernel
        self.mu = mu
        self.zeta = zeta
        self.sigma = sigma
        self.standardize = standardize
        self.inference = inference
        self.rank = rank
        self.solver = solver
        self.random_state = random_state
        self.ard = ard
        self.innovations = innovations
        self.degree = degree
        self.coef0 = coef0
        self.draws = draws
        self.tune = tune
        self.chains = chains
        self.cores = cores
        self.sampler = sampler
        self.surrogate = surrogate

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Infer what is not fixed. Row i has the noise precision ζ · `sample_weight[i]`."""
        named = X, y
        self._forget()
        X, y = checked_training(self, X, y)
        weights = checked_weights(sample_weight, len(y))
        rows = weighted_rows(weights) if is_fixed(self.zeta) else distinct_rows(X, y, weights)
        kernel, self.scaling_ = placed_kernel(self, X[rows.kept])
        rank = self._inference_rank(kernel, len(rows.kept))
        scaled, offset = self.scaling_(X[rows.kept]), -np.log(rows.weights)
        problem = state_problem(self, kernel, scaled, y[rows.kept], offset, rank)
        level1 = replace(problem, landmarks=None) if self.solver == "cg" else None
        self._infer(problem, rows, level1)
        if level1 and rank and not problem.fixed.keys() & {"zeta", *kernel.amplitudes}:
            # The noise was inferred at low rank, and holds signal that the exact solution explains.
            # 2006 (37) gives the common scale of all variances without a determinant.
            misfit = self.solution_.fit.scores @ (problem.y - problem.y.mean())
            self.diagnostics_["variance_factor"] = float(misfit / (len(problem.y) - 1))
        label(self, *named)
        return self

    def update(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Re-solve level 1 on other rows, keeping the hyperparameters and the scaling."""
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        rows = weighted_rows(checked_weights(sample_weight, len(y)))
        self._solve_level1(self._on_rows(X[rows.kept], y[rows.kept], rows.weights), rows)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The predictive mean; with `return_std`, also the standard deviation, noise included."""
        X = checked_inputs(self, X)
        return (
            self._predictor.mean_and_sd(X, _unit_weight) if return_std else self._predictor.mean(X)
        )

    def predict_dist(self, X: Any, *, sample_weight: Any = None) -> Predictive:
        """The predictive distribution of new targets, which by default have weight 1."""
        X = checked_inputs(self, X)
        if sample_weight is None:
            return self._predictor.distribution(X, _unit_weight)
        weights = checked_vector("sample_weight", sample_weight, len(X))
        if (weights <= 0).any():
            raise SettingError("The sample_weight of a row to predict must be positive.")
        return self._predictor.distribution(X, lambda rows: (-np.log(weights[rows]), None))

    def _predict_paths(self, X: Array) -> Predictive:
        return self._predictor.paired(X, _unit_weight)

    def _stated(self, X: Array, y: Array, **noise: Any) -> Problem:
        return self._on_rows(X, y, np.ones(len(y)))

    def _on_rows(self, X: Array, y: Array, weights: Array) -> Problem:
        template = self.level1_problem_ or self.problem_
        return replace(template, X=self.scaling_(X), y=y, offset=-np.log(weights))

    def _solver(self) -> str:
        return self.solver

    def _inference_rank(self, kernel: Kernel, n_rows: int) -> Rank:
        if one_of("solver", self.solver, ("direct", "cg")) == "direct":
            return self.rank
        conflicts = {
            "rank": is_given(self.rank),
            f"inference={self.inference!r}": self.inference in ("integrated", "nuts"),
            f"innovations={self.innovations!r}": not as_innovation(self.innovations).conjugate,
            f"the kernel {kernel!r}": not kernel.is_covariance,
        }
        for name, conflict in conflicts.items():
            if conflict:
                raise SettingError(f"solver='cg' does not go with {name}. Use solver='direct'.")
        return _CG_RANK if n_rows > _CG_EXACT_ROWS else None


def _unit_weight(rows: slice) -> tuple[Array, None]:
    return np.zeros(rows.stop - rows.start), None
