"""Keeping a note of each fit of a backtest, which does not keep the fitted models."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, Self

from sklearn.base import clone

from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.claims import Claims


class Recorded(BaseForecaster):
    """`model`, with `describe(fitted)` added to `notes` at each fit in this process.

    It serves one series. Its clones share the latest fit, so that a test which follows a
    validation on the same training rows does not fit again.
    """

    def __init__(
        self,
        model: BaseForecaster,
        describe: Callable[[Any], dict[str, Any]],
        notes: list[dict[str, Any]],
    ) -> None:
        self.model = model
        self.describe = describe
        self.notes = notes
        self.transform = model.transform
        self._latest: dict[tuple[int, int | None], BaseForecaster] = {}

    def __sklearn_clone__(self) -> "Recorded":
        return copy(self)

    @property
    def _claims(self) -> Claims:
        return self.model._claims

    @property
    def _lags_exog(self) -> bool:
        return self.model._lags_exog

    @property
    def _seen_until(self) -> Any:
        return self.fitted_._seen_until

    def fit(self, series: Any, exog: Any = None, **options: Any) -> Self:
        rows = len(series), options.get("window")
        if rows not in self._latest:
            self._latest.clear()
            self._latest[rows] = clone(self.model).fit(series, exog, **options)
        self.fitted_ = deepcopy(self._latest[rows])
        self.notes.append({"cutoff": series.index[-1], **self.describe(self.fitted_)})
        return self

    def update(self, series: Any, exog: Any = None, **options: Any) -> Self:
        self.fitted_.update(series, exog, **options)
        return self

    def walk(self, series: Any, exog: Any = None, **scheme: Any) -> Predictive:
        return self.fitted_.walk(series, exog, **scheme)
