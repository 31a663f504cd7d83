"""The C-ascending and C-descending LS-SVM of Yu, Zhang and Wang (2009)."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.inputs import checked_training, checked_weights
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators.selection.comparison import stated_problem
from bayes_kernel.estimators.selection.validation_search import chronological_split
from bayes_kernel.estimators.wrappers.base import (
    Wrapper,
    in_closed_form,
    require_weights,
    rows_of,
    trial_fits,
)
from bayes_kernel.estimators.wrappers.time_weights import FORMS, non_negative, time_weights
from bayes_kernel.evidence.density import log_posterior
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.predictive import Predictive

RATES = {
    "exponential": (0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0),
    "linear": (0.0, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0),
}
# The rows whose errors stand for those of new targets.
_RECENT_SHARE, _FEWEST_RECENT = 0.25, 30


class RecencyWeighted(Wrapper):
    """An LS-SVM that weighs its rows by their age: row i has the noise precision ζ wᵢ.

    Parameters
    ----------
    estimator
        An `LSSVR` or a `HeteroskedasticLSSVR`.
    form
        "exponential" makes the weight of row i of n proportional to 1 / (1 + exp(rate − 2 rate
        i/n)). "linear" makes it 1 + rate (2i/(n + 1) − 1). The weights have mean 1.
    ascending
        Whether the recent rows weigh more. False reverses the weights.
    rate
        The steepness: 0 for equal weights, and at most 1 for the linear form. None chooses it.
    select
        How the rate is chosen: by the "evidence" or, as in the paper, by the squared error on a
        "validation" block of the last rows.
    validation
        The number of rows in that block or, if below 1, their share.

    Attributes
    ----------
    rate_, weights_
        The rate, and the weights of the training rows.
    table_
        A row for each rate tried, with its `log_evidence` or `mse`. It is empty if `rate` is given.
    new_weight_
        The weight in the error bars of new targets. Weights that the evidence chose are a model of
        the noise, and this is the last row's. Other weights need not describe the noise: it is then
        the value between that and 1 which best fits the recent errors.
    estimator_
        The fitted estimator.
    """

    def __init__(
        self,
        estimator: Any,
        form: str = "exponential",
        ascending: bool = True,
        rate: float | None = None,
        select: str = "evidence",
        validation: float = 60,
    ) -> None:
        self.estimator = estimator
        self.form = form
        self.ascending = ascending
        self.rate = rate
        self.select = select
        self.validation = validation

    def fit(self, X: Any, y: Any, **noise: Any) -> Self:
        """Choose the rate if none was given, fit the estimator, and return self.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, with the oldest row first.
        **noise
            Passed on to the estimator: `X_noise`, `noise_offset` or `sample_weight`.

        Raises
        ------
        SettingError
            If the estimator takes no weights, or the rate is out of range.
        """
        named = X, y, noise.get("X_noise")
        self._forget()
        require_weights(self)
        one_of("form", self.form, FORMS)
        one_of("select", self.select, ("evidence", "validation"))
        if not isinstance(self.ascending, bool | np.bool_):
            raise SettingError(f"ascending must be True or False, not {self.ascending!r}.")
        X, y = checked_training(self, X, y)
        if self.rate is None:
            self.table_ = self._trials(X, y, noise)
            self.rate_ = float(self.table_["rate"][self.table_["chosen"]].iloc[0])
        else:
            self.table_ = pd.DataFrame({"rate": [], "chosen": []})
            self.rate_ = non_negative("rate", self.rate)
        self.weights_ = self._weights(len(y), self.rate_)
        weighted = self._weighted(len(y), self.rate_, noise)
        fitted = clone(self.estimator).fit(self._named(X), y, **weighted)
        self.new_weight_ = float(self.weights_[-1])
        if self.rate is not None or self.select != "evidence":
            self.new_weight_ = self._fitted_weight(fitted, X, y, weighted)
        self.estimator_ = fitted
        label(self, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, **noise: Any) -> Self:
        """Solve level 1 on other rows, weighted at the same rate, and return self.

        Parameters
        ----------
        X, y, **noise
            As in `fit`.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        self.estimator_.update(self._named(X), y, **self._weighted(len(y), self.rate_, noise))
        self.weights_ = self._weights(len(y), self.rate_)
        return self

    @property
    def _caveat(self) -> str:
        return "its rate was chosen on the same targets" if self.rate is None else ""

    def _choices(self) -> dict[str, Any]:
        direction = "ascending" if self.ascending else "descending"
        return {
            "weights": f"{self.form}, {direction}",
            "rate": self.rate_,
            "new_weight": self.new_weight_,
        }

    def _adjusted(self, predictive: Predictive) -> Predictive:
        noise = predictive.noise_variances / self.new_weight_
        return predictive._replaced(noise_variances=noise)

    def _weights(self, n_rows: int, rate: float) -> Array:
        return time_weights(n_rows, self.form, rate, self.ascending)

    def _weighted(self, n_rows: int, rate: float, noise: dict[str, Any]) -> dict[str, Any]:
        given = checked_weights(noise.get("sample_weight"), n_rows)
        return noise | {"sample_weight": given * self._weights(n_rows, rate)}

    def _trials(self, X: Array, y: Array, noise: dict[str, Any]) -> pd.DataFrame:
        rates, by_evidence = RATES[self.form], self.select == "evidence"
        score = self._log_evidence if by_evidence else self._validation_error
        with trial_fits():
            scores = [score(rate, X, y, noise) for rate in rates]
        best = np.argmax(scores) if by_evidence else np.argmin(scores)
        name = "log_evidence" if by_evidence else "mse"
        table = pd.DataFrame({"rate": rates, name: scores, "chosen": np.arange(len(rates)) == best})
        return table.assign(evidence_kind="peak, with the prior") if by_evidence else table

    def _trial(self, rate: float, X: Array, y: Array, noise: dict[str, Any]) -> Any:
        weighted = self._weighted(len(y), rate, noise)
        return in_closed_form(self.estimator).fit(self._named(X), y, **weighted)

    def _log_evidence(self, rate: float, X: Array, y: Array, noise: dict[str, Any]) -> float:
        """At the MAP point, prior included: the rate is one more hyperparameter."""
        problem, point = stated_problem("estimator", self._trial(rate, X, y, noise))
        problem.kernel.require_covariance()
        return log_posterior(problem, problem.theta(point))

    def _validation_error(self, rate: float, X: Array, y: Array, noise: dict[str, Any]) -> float:
        train, held = chronological_split(len(y), self.validation, 0)
        model = self._trial(rate, X[train], y[train], rows_of(noise, train, len(y)))
        return float(np.mean((y[held] - model.predict(self._named(X[held]))) ** 2))

    def _fitted_weight(self, fitted: Any, X: Array, y: Array, weighted: dict[str, Any]) -> float:
        """The weight under which the recent leave-one-out errors are most probable."""
        ends = np.sort(np.log([max(self.weights_[-1], 1e-12), 1.0]))
        weights = weighted["sample_weight"]
        count = max(round(_RECENT_SHARE * len(y)), _FEWEST_RECENT)
        recent = np.flatnonzero(weights > 1e-12)[-count:]
        if ends[0] == ends[1] or not fitted.log_evidence_ > -np.inf:
            return 1.0
        noise = rows_of(weighted, recent, len(y))
        given = noise.pop("sample_weight") / self.weights_[recent]
        inside = fitted.predict_dist(self._named(X[recent]), **noise)
        variance, laws = inside.noise_sd**2, Laws.of([fitted.innovations_])
        errors, model = _left_out(
            y[recent] - inside.mean, inside.model_sd**2, variance / weights[recent]
        )

        def cost(log_weight: float) -> float:
            noise_variance = variance / (given * np.exp(log_weight))
            each = Predictive(0.0, model, noise_variance, laws, convolved=True)
            return -each.logpdf(errors).sum()

        return float(np.exp(minimize_scalar(cost, bounds=ends).x))


def _left_out(
    residuals: Array, model_variance: Array, noise_variance: Array
) -> tuple[Array, Array]:
    """The residuals and model variances of training rows, had each been left out in turn."""
    unexplained = np.maximum(1 - model_variance / noise_variance, 1e-6)
    return residuals / unexplained, model_variance / unexplained
