"""The neural networks that Cao and Tay set against the support vector machine."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.base import RegressorMixin

from bayes_kernel._support import limits
from bayes_kernel._support.arguments import KeepsArguments, as_fitted
from bayes_kernel._support.arrays import Array, Seed, generator, row_blocks
from bayes_kernel._support.settings import positive_number, whole_number
from bayes_kernel.errors import ConvergenceWarning, SettingError
from bayes_kernel.estimators._core.inputs import checked_inputs, checked_training, fitted_scaling
from bayes_kernel.estimators.selection.validation_search import chronological_split
from bayes_kernel.estimators.wrappers.time_weights import ascending_ramp, non_negative

# A check counts as progress if it lowers the validation error by this share.
_PROGRESS = 1e-4
# Widths stay within this factor of the spread of the standardised inputs.
_WIDTH_RANGE = 100.0


class _EarlyStopping:
    """The weights with the least validation error so far, and whether to stop looking."""

    def __init__(self, patience: int) -> None:
        self.patience = whole_number("patience", patience)
        self.errors: list[float] = []
        self.least = np.inf
        self.idle = 0
        self.best: list[Array] = []

    def record(self, residuals: Array, *weights: Array) -> None:
        with np.errstate(over="ignore"):
            error = float(np.mean(residuals**2))
        self.errors.append(error)
        self.idle = 0 if error < (1 - _PROGRESS) * self.least else self.idle + 1
        if error < self.least:
            self.least, self.best = error, [w.copy() for w in weights]

    @property
    def exhausted(self) -> bool:
        return self.idle >= self.patience


class _Network(RegressorMixin, KeepsArguments):
    """One hidden layer, trained on z-scores and stopped on a block of later rows."""

    hidden: int
    validation: float
    gap: int
    patience: int

    def fit(self, X: Any, y: Any, *, X_val: Any = None, y_val: Any = None) -> Self:
        """Train the network, keep the weights with the least validation error, and return self.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, with the oldest row first.
        X_val, y_val
            The rows on which training is stopped. By default they are the last `validation` rows.

        Raises
        ------
        SettingError
            If only one of `X_val` and `y_val` is given.

        Warns
        -----
        ConvergenceWarning
            If training diverged, or was still improving at its limit.
        """
        self.__dict__.pop("scaling_", None)
        X, y = checked_training(self, X, y)
        if (X_val is None) != (y_val is None):
            raise SettingError("X_val and y_val go together. Pass both, or neither.")
        if X_val is None:
            train, held = chronological_split(len(y), self.validation, self.gap)
            X, y, X_val, y_val = X[train], y[train], X[held], y[held]
        else:
            X_val, y_val = checked_training(self, X_val, y_val, reset=False)
        units = whole_number("hidden", self.hidden)
        limits.require_memory(
            6 * units * (len(y) + len(y_val) + X.shape[1]),
            f"A network of {units:,} hidden units",
            "Use fewer units or rows.",
        )
        self.scaling_ = fitted_scaling(self, X)
        self.target_mean_ = float(np.mean(y))
        self.target_sd_ = float(np.std(y)) if np.ptp(y) else 1.0
        stopping = _EarlyStopping(self.patience)
        trouble = self._train(*self._scores(X, y), *self._scores(X_val, y_val), stopping)
        self.validation_errors_ = self.target_sd_**2 * np.array(stopping.errors)
        self.converged_ = trouble is None
        if trouble:
            warnings.warn(f"{type(self).__name__} {trouble}", ConvergenceWarning, stacklevel=2)
        return self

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
        parts = [self._output(self.scaling_(X[rows])) for rows in row_blocks(len(X), self.hidden)]
        return self.target_mean_ + self.target_sd_ * np.concatenate(parts)

    def _scores(self, X: Array, y: Array) -> tuple[Array, Array]:
        return np.ascontiguousarray(self.scaling_(X)), (y - self.target_mean_) / self.target_sd_

    def _train(
        self, X: Array, y: Array, X_val: Array, y_val: Array, stopping: _EarlyStopping
    ) -> str | None:
        """Set the weights, and say what went wrong if anything did."""
        raise NotImplementedError

    def _output(self, X: Array) -> Array:
        raise NotImplementedError


class BackPropagation(_Network):
    """A regressor with sigmoid hidden units and a linear output, updated after every row.

    Parameters
    ----------
    hidden
        The number of hidden units.
    learning_rate
        The size of a step, on standardised inputs and targets.
    a
        Above 0 it gives the weighted network, whose steps rise as the Cᵢ of `AdaptiveSVR` do.
    validation, gap
        The number of last rows on which training is stopped or, if below 1, their share; and the
        number of rows left out before them.
    patience
        The number of checks without progress after which training ends.
    check_every
        The number of rows between checks of the validation error. By default there is one check in
        each epoch.
    max_epochs
        The limit on the passes over the rows.
    random_state
        A seed or a NumPy generator.

    Attributes
    ----------
    validation_errors_, converged_
        The mean squared error at each check, and False after a `ConvergenceWarning`.
    """

    def __init__(
        self,
        hidden: int = 10,
        learning_rate: float = 0.01,
        a: float = 0.0,
        *,
        validation: float = 0.2,
        gap: int = 0,
        patience: int = 30,
        check_every: int | None = None,
        max_epochs: int = 6000,
        random_state: Seed = None,
    ) -> None:
        self.hidden = hidden
        self.learning_rate = learning_rate
        self.a = a
        self.validation = validation
        self.gap = gap
        self.patience = patience
        self.check_every = check_every
        self.max_epochs = max_epochs
        self.random_state = random_state

    def _train(
        self, X: Array, y: Array, X_val: Array, y_val: Array, stopping: _EarlyStopping
    ) -> str | None:
        from bayes_kernel.baselines.sgd import descend

        rate = positive_number("learning_rate", self.learning_rate)
        rates = rate * ascending_ramp(len(y), non_negative("a", self.a))  # (17)
        rng, n_inputs = generator(self.random_state), X.shape[1] + 1
        self.hidden_weights_ = rng.normal(0, n_inputs**-0.5, (self.hidden, n_inputs))
        # The first forecast is the mean, which is hard to beat on returns.
        self.output_weights_ = np.zeros(self.hidden + 1)
        weights = self.hidden_weights_, self.output_weights_
        stopping.record(y_val, *weights)
        trouble: str | None = (
            f"was still improving after {self.max_epochs} epochs. Raise max_epochs."
        )
        for order in self._batches(len(y), rng):
            descend(X, y, rates, order, *weights)
            with np.errstate(over="ignore", invalid="ignore"):
                stopping.record(y_val - self._output(X_val), *weights)
            if not np.isfinite(stopping.errors[-1]):
                trouble = f"diverged at learning_rate={rate:g}. Lower it."
                break
            if stopping.exhausted:
                trouble = None
                break
        self.hidden_weights_, self.output_weights_ = stopping.best
        return trouble

    def _batches(self, n_rows: int, rng: np.random.Generator) -> Iterator[Array]:
        """The rows to present between one check and the next, shuffled anew in each epoch."""
        size = n_rows if self.check_every is None else whole_number("check_every", self.check_every)
        for _ in range(whole_number("max_epochs", self.max_epochs)):
            yield from np.split(rng.permutation(n_rows), range(size, n_rows, size))

    def _output(self, X: Array) -> Array:
        activity = expit(X @ self.hidden_weights_[:, :-1].T + self.hidden_weights_[:, -1])
        return activity @ self.output_weights_[:-1] + self.output_weights_[-1]


class RBFNetwork(_Network):
    """A regressor that sums units wₖ exp(−‖x − cₖ‖²/σₖ²), whose centres and widths are trained.

    The centres start from k-means, and each width from the distance to the nearest other centre.
    L-BFGS then moves both, with w and a bias always at their optimum.

    Parameters
    ----------
    hidden
        The number of units.
    alpha
        The penalty α in the cost ½ Σe² + ½ α Σw², on standardised inputs and targets.
    validation, gap, patience, random_state
        As in `BackPropagation`. The error is checked after each step of L-BFGS.
    max_iter
        The limit on those steps.

    Attributes
    ----------
    validation_errors_, converged_
        As in `BackPropagation`.
    """

    def __init__(
        self,
        hidden: int = 10,
        alpha: float = 1.0,
        *,
        validation: float = 0.2,
        gap: int = 0,
        patience: int = 10,
        max_iter: int = 1000,
        random_state: Seed = None,
    ) -> None:
        self.hidden = hidden
        self.alpha = alpha
        self.validation = validation
        self.gap = gap
        self.patience = patience
        self.max_iter = max_iter
        self.random_state = random_state

    def _train(
        self, X: Array, y: Array, X_val: Array, y_val: Array, stopping: _EarlyStopping
    ) -> str | None:
        alpha = positive_number("alpha", self.alpha)
        n_inputs = X.shape[1]

        def check(theta: Array) -> None:
            self.centres_, self.widths_ = _centres_and_widths(theta, n_inputs)
            self.output_weights_ = _ridge(_units(X, self.centres_, self.widths_)[0], y, alpha)
            weights = self.centres_, self.widths_, self.output_weights_
            stopping.record(y_val - self._output(X_val), *weights)
            if stopping.exhausted:
                raise StopIteration

        widths = np.log(np.sqrt(n_inputs) * np.array([1 / _WIDTH_RANGE, _WIDTH_RANGE]))
        start = _starting_units(X, self.hidden, generator(self.random_state))
        start[:, -1] = start[:, -1].clip(*widths)
        check(start.ravel())
        result = optimize.minimize(
            rbf_cost,
            start.ravel(),
            (X, y, alpha),
            method="L-BFGS-B",
            jac=True,
            bounds=([(None, None)] * n_inputs + [tuple(widths)]) * len(start),
            callback=check,
            options={"maxiter": whole_number("max_iter", self.max_iter)},
        )
        self.centres_, self.widths_, self.output_weights_ = stopping.best
        self.n_iter_ = int(result.nit)
        if stopping.exhausted or result.success:
            return None
        if self.n_iter_ < self.max_iter:
            return f"stopped on a slope after {self.n_iter_} steps. Try another random_state."
        return f"was still improving after {self.max_iter} steps. Raise max_iter."

    def _output(self, X: Array) -> Array:
        activity = _units(X, self.centres_, self.widths_)[0]
        return activity @ self.output_weights_[:-1] + self.output_weights_[-1]


def rbf_cost(theta: Array, X: Array, y: Array, alpha: float) -> tuple[float, Array]:
    """The cost at the best output weights, and its gradient in each unit's centre and log width."""
    centres, widths = _centres_and_widths(theta, X.shape[1])
    activity, distances = _units(X, centres, widths)
    weights = _ridge(activity, y, alpha)
    w = weights[:-1]
    errors = activity @ w + weights[-1] - y
    # The output weights are at their optimum, so their own change adds nothing.
    pull = 2 * errors[:, None] * activity * w
    by_centre = (pull.T @ X - pull.sum(axis=0)[:, None] * centres) / widths[:, None] ** 2
    by_width = np.sum(pull * distances, axis=0)
    return (errors @ errors + alpha * w @ w) / 2, np.column_stack([by_centre, by_width]).ravel()


def _starting_units(X: Array, count: int, rng: np.random.Generator) -> Array:
    """A row for each unit: its centre, then the log of its width."""
    from sklearn.cluster import KMeans

    distinct = np.unique(X, axis=0)
    search = KMeans(min(count, len(distinct)), n_init=1, random_state=int(rng.integers(2**31)))
    centres = search.fit(distinct).cluster_centers_
    gaps = cdist(centres, centres)
    gaps[gaps == 0] = np.inf
    nearest = np.minimum(gaps.min(axis=1), 2 * np.sqrt(X.shape[1]))
    return np.column_stack([centres, np.log(np.sqrt(2) * nearest)])


def _centres_and_widths(theta: Array, n_inputs: int) -> tuple[Array, Array]:
    units = theta.reshape(-1, n_inputs + 1)
    return units[:, :-1], np.exp(units[:, -1])


def _units(X: Array, centres: Array, widths: Array) -> tuple[Array, Array]:
    """The units' activities, and the squared distances in widths that give them."""
    distances = cdist(X, centres, "sqeuclidean") / widths**2
    return np.exp(-distances), distances


def _ridge(activity: Array, y: Array, alpha: float) -> Array:
    """The output weights, then the bias, which is not penalised."""
    mean = activity.mean(axis=0)
    centred = activity - mean
    normal = centred.T @ centred + alpha * np.eye(len(mean))
    w = linalg.lstsq(normal, centred.T @ y, lapack_driver="gelsy")[0]
    return np.append(w, y.mean() - mean @ w)
