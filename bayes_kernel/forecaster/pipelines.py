"""A scikit-learn `Pipeline` passes on only `fit` and `predict`. This passes on the rest."""

from dataclasses import dataclass
from typing import Any

from sklearn import config_context
from sklearn.pipeline import Pipeline

from bayes_kernel.predictive import Predictive


def opened(estimator: Any) -> Any:
    """The estimator, with the methods of its last step if it is a pipeline that needs them."""
    if isinstance(estimator, Pipeline) and hasattr(last := opened(estimator[-1]), "predict_dist"):
        return _Opened(estimator, last)
    return estimator


@dataclass(frozen=True)
class _Opened:
    pipeline: Pipeline
    last: Any

    def fit(self, X: Any, y: Any, **noise: Any) -> None:
        step, prefix = self.pipeline, ""
        while isinstance(step, Pipeline):
            name, step = step.steps[-1]
            prefix += f"{name}__"
        with config_context(enable_metadata_routing=False):
            self.pipeline.fit(X, y, **{prefix + name: value for name, value in noise.items()})

    def update(self, X: Any, y: Any, **noise: Any) -> None:
        getattr(self.last, "update", self.last.fit)(self._transformed(X), y, **noise)

    def predict_dist(self, X: Any, **noise: Any) -> Predictive:
        return self.last.predict_dist(self._transformed(X), **noise)

    @property
    def status_(self) -> str:
        return self.last.status_

    def summary(self) -> Any:
        return self.last.summary() if hasattr(self.last, "summary") else None

    def _transformed(self, X: Any) -> Any:
        for _, step in self.pipeline.steps[:-1]:
            X = X if step is None or step == "passthrough" else step.transform(X)
        return X
