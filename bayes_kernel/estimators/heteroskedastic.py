"""The LS-SVM whose noise variance is a regression, inferred together with μ and σ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arrays import Array, Seed
from bayes_kernel._support.settings import positive_number, whole_number
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.inputs import (
    Scaling,
    checked_inputs,
    checked_noise_inputs,
    checked_training,
    checked_vector,
    checked_weights,
)
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.noise_map import NoiseMap
from bayes_kernel.estimators._core.prediction import NoiseRows
from bayes_kernel.estimators._core.rows import Rows, distinct_rows, weighted_rows
from bayes_kernel.estimators._core.statement import is_fixed, placed_kernel, state_problem
from bayes_kernel.innovations import Innovation
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.kernels import Kernel
from bayes_kernel.predictive import Predictive
from bayes_kernel.priors import POSITIVE, REAL, Normal, Prior, Student
from bayes_kernel.priors.conversion import checked_setting
from bayes_kernel.problem import NoiseDesign, Problem
from bayes_kernel.problem.defaults import weighted_variance
from bayes_kernel.series.ties import tied_share

# The default priors' scales of log ζ, the slopes and the kernel term of the log variance, and the
# regression's limit. With an offset it only corrects a forecast; without one it has the whole
# shape to find.
CORRECTING = (0.1, 0.05, 0.05, 4.0)
_FINDING = (2.0, 1.0, 1.0, 8.0)
ZETA_DOF, _BASIS = 4.0, 12


class HeteroskedasticLSSVR(KernelRegressor):
    """An `LSSVR` whose noise has a variance that depends on inputs of its own.

    For the noise inputs z, log Var eᵢ = −log ζ + offsetᵢ + βᵀzᵢ + g(zᵢ). The offset is given, β
    holds the slopes, and g is a small kernel expansion of amplitude τ. The mean and the noise are
    inferred together. The fitted attributes are those of `LSSVR`, and `noise_coef_`.

    Parameters
    ----------
    kernel, mu, zeta, sigma, standardize, inference, rank, random_state, ard, innovations
        As in `LSSVR`.
    degree, coef0, draws, tune, chains, cores, sampler, surrogate
        As in `LSSVR`.
    noise_basis
        The number of functions in g, by default 12. With 0, only the slopes remain.
    noise_slope_sd
        The prior standard deviation of the slopes: one number, or one for each noise input. The
        default is 1/√(number of noise inputs), or 0.05 if `fit` is given an offset. A `Forecaster`
        sets this and `noise_basis` if you do not.
    noise_amplitude
        The prior median of τ. The default is 1, or 0.05 if `fit` is given an offset.
    beta, tau
        Fixed values of β and τ, or priors in place of those just described.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_kernel as bk
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (200, 1))
    >>> y = np.exp(X[:, 0]) * rng.normal(size=200)
    >>> model = bk.HeteroskedasticLSSVR().fit(X, y)
    >>> calm, wild = model.predict_dist([[-0.8], [0.8]]).noise_sd
    >>> print(wild > 3 * calm)
    True
    """

    _volatility, _noise_recipe = "joint", Volatility

    def __init__(
        self,
        kernel: str | Kernel = "rbf",
        mu: Any = None,
        zeta: Any = None,
        sigma: Any = None,
        standardize: bool = True,
        inference: str = "evidence",
        rank: int | str | None = "auto",
        *,
        random_state: Seed = None,
        noise_basis: int | None = None,
        noise_slope_sd: float | Sequence[float] | None = None,
        noise_amplitude: float | None = None,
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
        beta: Any = None,
        tau: Any = None,
    ) -> None:
        self.kernel = kernel
        self.mu = mu
        self.zeta = zeta
        self.sigma = sigma
        self.standardize = standardize
        self.inference = inference
        self.rank = rank
        self.random_state = random_state
        self.noise_basis = noise_basis
        self.noise_slope_sd = noise_slope_sd
        self.noise_amplitude = noise_amplitude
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
        self.beta = beta
        self.tau = tau

    def fit(
        self,
        X: Any,
        y: Any,
        X_noise: Any = None,
        *,
        noise_offset: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Infer the mean and the noise, and return this estimator.

        Whichever of `X_noise` and `noise_offset` you pass here, you must also pass to get error
        bars. The errors and warnings are those of `LSSVR.fit`.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        X_noise
            The noise inputs, with a row for each target. By default they are X.
        noise_offset
            A forecast of the logarithm of each row's noise variance, with y in its own units.
        sample_weight
            A factor on each row's noise precision. A weight of 0 leaves the row out.
        """
        named = X, y, X_noise
        self._forget()
        X, y = checked_training(self, X, y)
        self.noise_arguments_ = (X_noise is not None, noise_offset is not None)
        self.noise_names_: list[str] = []
        Z, forecast = self._noise_inputs(X, X_noise, noise_offset, None)
        weights = checked_weights(sample_weight, len(y))
        rows = weighted_rows(weights) if is_fixed(self.zeta) else distinct_rows(X, y, weights)
        X, y, Z, forecast = X[rows.kept], y[rows.kept], Z[rows.kept], forecast[rows.kept]
        kernel, self.scaling_ = placed_kernel(self, X)
        n_basis = _BASIS if self.noise_basis is None else self.noise_basis
        self.noise_map_ = NoiseMap.of(Z, whole_number("noise_basis", n_basis, 0, 200))
        # The offset's mean goes into ζ, which then is a typical precision in the user's units.
        self.offset_mean_ = float(forecast.mean())
        offset = forecast - self.offset_mean_ - np.log(rows.weights)
        problem = state_problem(self, kernel, self.scaling_(X), y, offset, self.rank)
        for name, domain, size in (("beta", REAL, Z.shape[1]), ("tau", POSITIVE, 1)):
            if (given := getattr(self, name)) is not None:
                problem = problem.given(**{name: checked_setting(name, given, domain, size)})
        self._infer(replace(problem, noise=self._design(problem, Z)), rows)
        label(self, *named)
        return self

    def update(
        self,
        X: Any,
        y: Any,
        X_noise: Any = None,
        *,
        noise_offset: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Solve level 1 on other rows with the same hyperparameters and noise model; return self.

        Parameters
        ----------
        X, y, X_noise, noise_offset, sample_weight
            As in `fit`. These rows replace the training rows.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        rows = weighted_rows(checked_weights(sample_weight, len(y)))
        self._solve_level1(self._on_rows(X, y, rows, X_noise, noise_offset), rows)
        return self

    def predict(
        self, X: Any, return_std: bool = False, X_noise: Any = None, *, noise_offset: Any = None
    ) -> Any:
        """Predict the mean of new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        return_std
            Whether to return the standard deviation too. It includes the noise.
        X_noise, noise_offset
            As in `predict_dist`. Only the standard deviation needs them.

        Returns
        -------
        numpy.ndarray or tuple
            The mean of each row or, with `return_std`, (mean, sd), in the units of y.
        """
        X = checked_inputs(self, X)
        if np.ndim(return_std):
            raise SettingError(
                "The second argument of predict is return_std. Pass X_noise by name."
            )
        if return_std:
            return self._predictor.mean_and_sd(X, self._noise_rows(X, X_noise, noise_offset))
        return self._predictor.mean(X)

    def predict_dist(self, X: Any, X_noise: Any = None, *, noise_offset: Any = None) -> Predictive:
        """Predict the whole distribution of new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        X_noise, noise_offset
            The noise inputs and the offset of the new rows, if `fit` was given them.

        Returns
        -------
        Predictive
            One distribution for each row, in the units of y.

        Raises
        ------
        DataError
            If either is passed here and was not passed to `fit`, or the reverse.
        """
        X = checked_inputs(self, X)
        return self._predictor.distribution(X, self._noise_rows(X, X_noise, noise_offset))

    @property
    def noise_coef_(self) -> Array:
        """The slopes β: the change in log variance for one sd of each noise input."""
        return self.point_.beta * np.ones(len(self.noise_map_.lowest))

    @property
    def _unused_arguments(self) -> set[str]:
        given = zip(("X_noise", "noise_offset"), self.noise_arguments_, strict=True)
        return {name for name, used in given if not used}

    def _predict_paths(self, X: Array, X_noise: Any = None, noise_offset: Any = None) -> Predictive:
        return self._predictor.paired(X, self._noise_rows(X, X_noise, noise_offset))

    def _stated(self, X: Array, y: Array, **noise: Any) -> Problem:
        everything = weighted_rows(np.ones(len(y)))
        return self._on_rows(X, y, everything, noise.get("X_noise"), noise.get("noise_offset"))

    def _noise_arguments_like(self, rows: Array) -> dict[str, Array]:
        design, scaling = self.problem_.noise, self.noise_map_.scaling
        assert design is not None
        arguments = {
            "X_noise": design.linear[rows] * scaling.scale + scaling.centre,
            "noise_offset": self.problem_.offset[rows] + self.offset_mean_,
        }
        return {name: arguments[name] for name in arguments.keys() - self._unused_arguments}

    def _design(self, problem: Problem, Z: Array) -> NoiseDesign:
        linear, basis = self.noise_map_(Z)
        if self.noise_arguments_[1]:
            zeta_scale, slope_sd, amplitude, limit = CORRECTING
            log_variance = self.offset_mean_
        else:
            zeta_scale, slope_sd, amplitude, limit = _FINDING
            slope_sd /= float(np.sqrt(Z.shape[1]))
            log_variance = np.log(weighted_variance(problem.y, np.exp(-problem.offset)))
        if self.noise_slope_sd is not None:
            slope_sd = _checked_sds(self.noise_slope_sd, Z.shape[1])
        if self.noise_amplitude is not None:
            amplitude = positive_number("noise_amplitude", self.noise_amplitude)
        # When most targets tie, the regression would learn the few others by heart.
        limit *= float(np.clip(2 * (1 - tied_share(problem.y)), 0.01, 1))
        # One normal row carries half a unit of information about its log variance.
        information = 0.5 * np.einsum("ij,ij->j", basis, basis)
        priors: dict[str, Prior] = {
            "zeta": Student(ZETA_DOF, float(-log_variance), zeta_scale),
            "beta": Normal(0.0, slope_sd, REAL),
            "tau": Normal(float(np.log(amplitude)), 1.0),
        }
        return NoiseDesign(linear, basis, information, limit, priors)

    def _on_rows(self, X: Array, y: Array, rows: Rows, X_noise: Any, noise_offset: Any) -> Problem:
        offset, design = self._noise_rows(X, X_noise, noise_offset)(rows.kept)
        X, y, offset = self.scaling_(X[rows.kept]), y[rows.kept], offset - np.log(rows.weights)
        return replace(self.problem_, X=X, y=y, offset=offset, noise=design)

    def _noise_rows(self, X: Array, X_noise: Any, noise_offset: Any) -> NoiseRows:
        Z, forecast = self._noise_inputs(X, X_noise, noise_offset, self.noise_map_.scaling)
        design = self.problem_.noise
        assert design is not None

        def noise_rows(rows: slice | Array) -> tuple[Array, NoiseDesign]:
            linear, basis = self.noise_map_(Z[rows])
            return forecast[rows] - self.offset_mean_, replace(design, linear=linear, basis=basis)

        return noise_rows

    def _noise_inputs(
        self, X: Array, X_noise: Any, noise_offset: Any, fitted: Scaling | None
    ) -> tuple[Array, Array]:
        given = {"X_noise": X_noise, "noise_offset": noise_offset}
        for (name, value), expected in zip(given.items(), self.noise_arguments_, strict=True):
            if (value is not None) != expected:
                state, advice = ("with", "pass it here too") if expected else ("without", "omit it")
                raise DataError(f"The model was fitted {state} {name}, so {advice}.")
        Z = X if X_noise is None else checked_noise_inputs(self, X_noise, len(X), fitted)
        if noise_offset is None:
            return Z, np.zeros(len(X))
        return Z, checked_vector("noise_offset", noise_offset, len(X))


def _checked_sds(given: Any, n_inputs: int) -> Any:
    if not np.ndim(given):
        return positive_number("noise_slope_sd", given)
    if len(given) != n_inputs:
        raise SettingError(
            f"noise_slope_sd has {len(given)} values for {n_inputs} noise inputs. If a wrapper "
            "holds this model, it may be that it does not pass it the inputs X_noise."
        )
    return np.array([positive_number("noise_slope_sd", sd) for sd in given])
