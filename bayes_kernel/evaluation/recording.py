"""Keeping a note of each fit of a backtest, which does not keep the fitted models."""

from collections.abc import Callable
from typing import Any, Self

from sklearn.base import clone

from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster


class Recorded(BaseForecaster):
    """`model`, with `describe(fitted)` added to `notes` at each fit in this process."""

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

    def __sklearn_clone__(self) -> "Recorded":
        return Recorded(self.model, self.describe, self.notes)

    def fit(self, series: Any, exog: Any = None, *, window: int | None = None) -> Self:
        self.fitted_ = clone(self.model).fit(series, exog, window=window)
        self.notes.append({"cutoff": series.index[-1], **self.describe(self.fitted_)})
        return self

    def update(self, series: Any, exog: Any = None, *, window: int | None = None) -> Self:
        self.fitted_.update(series, exog, window=window)
        return self

    def walk(self, series: Any, exog: Any = None, **scheme: Any) -> Predictive:
        return self.fitted_.walk(series, exog, **scheme)
