"""A fitted model answers by the arguments of its fit, until the next fit."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from functools import wraps
from typing import Any, Self, TypeVar, cast

from sklearn.base import BaseEstimator

Method = TypeVar("Method", bound=Callable[..., Any])


class KeepsArguments(BaseEstimator):
    """Keeps in `_superseded` the fit's value of each argument that has been set since.

    A subclass's `fit` calls `settle`, and the methods that read arguments are marked `as_fitted`.
    """

    _superseded: Mapping[str, Any] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        own = self.__dict__
        if name[-1] != "_" and name in own and _is_fitted(self) and name in self._get_param_names():
            own["_superseded"] = {name: own[name], **self._superseded}
        super().__setattr__(name, value)

    def set_params(self, **params: Any) -> Self:
        """Change arguments as in scikit-learn, and return self. They count from the next fit.

        Parameters
        ----------
        **params
            The new values, by name.
        """
        # A nested argument is changed in place.
        outer = {key.partition("__")[0] for key in params if "__" in key} & self.__dict__.keys()
        if outer and _is_fitted(self):
            copies = {name: deepcopy(self.__dict__[name]) for name in outer}
            self._superseded = {**copies, **self._superseded}
        return super().set_params(**params)


def as_fitted(method: Method) -> Method:
    @wraps(method)
    def call(self: KeepsArguments, *args: Any, **kwargs: Any) -> Any:
        own, kept = self.__dict__, self._superseded
        latest = {name: own[name] for name in kept}
        own.update(kept)
        try:
            return method(self, *args, **kwargs)
        finally:
            own.update(latest)

    return cast(Method, call)


def fitted_view(model: Any) -> Any:
    """For code that reads a model's arguments: the model, or a shallow copy with its fit's."""
    if not (isinstance(model, KeepsArguments) and model._superseded):
        return model
    view = copy(model)
    view.__dict__.update(view.__dict__.pop("_superseded"))
    return view


def settle(model: BaseEstimator) -> None:
    """The present arguments become those of the fit."""
    model.__dict__.pop("_superseded", None)


def _is_fitted(model: BaseEstimator) -> bool:
    return any(name.endswith("_") for name in model.__dict__)
