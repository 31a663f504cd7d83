"""Cao and Tay's support vector regression with an ascending C and a descending ε."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support import limits
from bayes_kernel._support.arguments import KeepsArguments, as_fitted
from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel._support.settings import positive_number, whole_number
from bayes_kernel.errors import ConvergenceWarning, LimitError, WideTubeWarning
from bayes_kernel.estimators._core.inputs import checked_inputs, checked_training, fitted_scaling
from bayes_kernel.estimators.wrappers.time_weights import (
    ascending_ramp,
    descending_tube,
    non_negative,
)
from bayes_kernel.kernels import RBF
from bayes_kernel.kernels.covariance import Covariance

# The paper's order of choice, for `ValidationSearch` around `AdaptiveSVR(scale_target=True)`.
SEARCH_STAGES = (
    {"sigma": (1.0, 3.0, 10.0, 30.0, 100.0)},
    {"C": (0.01, 0.1, 1.0, 10.0)},
    {"epsilon": (0.01, 0.05, 0.1, 0.3)},
    {"a": (0.0, 1.0, 3.0, 10.0)},
    {"b": (0.0, 1.0, 3.0, 10.0)},
)


class AdaptiveSVR(RegressorMixin, KeepsArguments):
    """Cao and Tay's support vector regression, which weighs recent rows more.

    It ignores errors within a tube of half-width ε, and gives no error bars. Row i of n has Cᵢ = 2C
    / (1 + exp(a − 2a i/n)) and εᵢ = ε (1 + exp(b − 2b i/n)) / 2. The kernel is exp(−‖x − x′‖²/σ²),
    so at a = b = 0 this is scikit-learn's `SVR(gamma=1 / sigma**2)`.

    Parameters
    ----------
    C, epsilon
        The bound on the support values and the half-width of the tube, in the units of y.
    sigma
        The kernel's width, in standardised inputs.
    a, b
        How fast C rises and ε falls from the oldest row to the newest. 0 keeps it constant.
    standardize
        Whether to scale each input by its training mean and standard deviation.
    scale_target
        Whether `C` and `epsilon` are in standard deviations of the training targets, as in the
        paper. The same settings then suit a target in any units.
    tol
        The violation of the optimality conditions that is accepted, in those standard deviations.
    max_iter
        The limit on the solver's steps.

    Attributes
    ----------
    support_, dual_coef_, support_vectors_
        The positions, support values and scaled inputs of the rows on or outside the tube.
    intercept_, n_iter_, converged_
        The bias, the number of steps taken, and whether they met `tol`.
    """

    def __init__(
        self,
        C: float = 1.0,
        epsilon: float = 0.1,
        sigma: float = 1.0,
        a: float = 0.0,
        b: float = 0.0,
        standardize: bool = True,
        *,
        scale_target: bool = False,
        tol: float = 1e-6,
        max_iter: int = 10_000_000,
    ) -> None:
        self.C = C
        self.epsilon = epsilon
        self.sigma = sigma
        self.a = a
        self.b = b
        self.standardize = standardize
        self.scale_target = scale_target
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any) -> Self:
        """Solve the regression, and return this estimator.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, with the oldest row first.

        Raises
        ------
        DataError
            If the data hold NaN or infinity, differ in length or have too few rows.
        SettingError
            If a parameter has no meaning, or contradicts another.
        LimitError
            If there are over 20,000 rows, or their kernel matrix does not fit in memory.

        Warns
        -----
        ConvergenceWarning
            If the solver stops before it meets `tol`.
        WideTubeWarning
            If every target lies within the tube, so that the forecast is a constant.
        """
        X, y = checked_training(self, X, y)
        self.scaling_ = fitted_scaling(self, X, self.standardize)
        self.target_sd_ = float(np.std(y)) if np.ptp(y) else 1.0
        return self._solve(X, y)

    @as_fitted
    def update(self, X: Any, y: Any) -> Self:
        """Solve again on other rows, with the scaling of the last fit, and return self.

        Parameters
        ----------
        X, y
            As in `fit`.
        """
        check_is_fitted(self)
        return self._solve(*checked_training(self, X, y, reset=False))

    @as_fitted
    def predict(self, X: Any) -> Array:
        """Predict new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.

        Returns
        -------
        numpy.ndarray
            A value for each row, in the units of y.
        """
        X = checked_inputs(self, X)
        mean = np.full(len(X), self.intercept_)
        for rows in row_blocks(len(X), len(self.support_)):
            kernel = Covariance.of(RBF(self.sigma))(self.scaling_(X[rows]), self.support_vectors_)
            mean[rows] += kernel @ self.dual_coef_
        return mean

    def _solve(self, X: Array, y: Array) -> Self:
        # Importing numba takes a while, and most uses of the package never need it.
        from bayes_kernel.estimators._core.smo import solve_dual

        n, unit = len(y), self.target_sd_ if self.scale_target else 1.0
        bound = unit * positive_number("C", self.C) * ascending_ramp(n, non_negative("a", self.a))
        tube = unit * non_negative("epsilon", self.epsilon)
        tubes = tube * descending_tube(n, non_negative("b", self.b))
        tolerance = positive_number("tol", self.tol) * self.target_sd_
        max_steps = whole_number("max_iter", self.max_iter)
        _require_gram(n)
        scaled = self.scaling_(X)
        gram = Covariance.of(RBF(positive_number("sigma", self.sigma)))(scaled, scaled)
        np.fill_diagonal(gram, 1.0)
        solution = solve_dual(gram, y, bound, tubes, tolerance, max_steps)

        self.support_ = np.flatnonzero(solution.beta)
        self.support_vectors_ = scaled[self.support_]
        self.dual_coef_ = solution.beta[self.support_]
        self.intercept_ = solution.bias
        self.n_iter_ = solution.steps
        self.converged_ = solution.converged
        if not self.converged_:
            warnings.warn(
                f"AdaptiveSVR stopped after {solution.steps:,} steps, with the optimality "
                f"conditions off by {solution.violation / self.target_sd_:.2g} standard deviations "
                f"of y (tol={self.tol:g}). Lower C, or raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if not len(self.support_) and np.ptp(y):
            warnings.warn(
                f"Every target lies within the tube (epsilon is {tube / self.target_sd_:.3g} "
                "standard deviations of y), so the forecast is a constant. Lower epsilon, or pass "
                "scale_target=True.",
                WideTubeWarning,
                stacklevel=3,
            )
        return self


def _require_gram(n_rows: int) -> None:
    remedy = "Train on fewer rows, or use LSSVR(rank=256)."
    if n_rows > limits.MAX_EXACT_ROWS:
        raise LimitError(
            f"AdaptiveSVR is limited to {limits.MAX_EXACT_ROWS:,} rows, and there are "
            f"{n_rows:,}. {remedy}"
        )
    limits.require_memory(n_rows**2, f"The kernel matrix of {n_rows:,} rows", remedy)
