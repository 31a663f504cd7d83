"""How a regressor that holds another shows that one's results as its own."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


class Forwarding:
    """Has the fitted attributes that the innermost `estimator_` declares in `_results`."""

    estimator_: Any

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith(("_", "estimator")):
            check_is_fitted(self)
            if name in getattr(layers(self)[-1], "_results", ()):
                return getattr(self.estimator_, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def layers(model: Any, link: str = "estimator_") -> list[Any]:
    """A fitted model and those inside it, from the outside in. "estimator" links them as given."""
    inner = model[-1] if isinstance(model, Pipeline) else getattr(model, link, None)
    return [model] if inner is None else [model, *layers(inner, link)]
