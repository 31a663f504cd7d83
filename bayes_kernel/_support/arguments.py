"""A fitted model answers by the arguments of its fit, until the next fit."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import wraps
from typing import Any, Self, TypeVar, cast

from sklearn.base import BaseEstimator

Method = TypeVar("Method", bound=Callable[..., Any])


class KeepsArguments(BaseEstimator):
    """Keeps in `_superseded` the fit's value of each argument that has been set since.

    A subclass's `fit` ends with `_settle`, and its other methods are marked `as_fitted`.
    """

    _superseded: Mapping[str, Any] = {}

    def _is_fitted(self) -> bool:
        raise NotImplementedError

    def _settle(self) -> None:
        self.__dict__.pop("_superseded", None)

    def __setattr__(self, name: str, value: Any) -> None:
        own = self.__dict__
        if (
            name[-1] != "_"
            and name in own
            and self._is_fitted()
            and name in self._get_param_names()
        ):
            own["_superseded"] = {name: own[name], **self._superseded}
        super().__setattr__(name, value)

    def set_params(self, **params: Any) -> Self:
        """Change arguments as in scikit-learn, and return self. They count from the next fit."""
        # A nested argument is changed in place.
        outer = {key.partition("__")[0] for key in params if "__" in key} & self.__dict__.keys()
        if outer and self._is_fitted():
            copies = {name: deepcopy(self.__dict__[name]) for name in outer}
            self._superseded = {**copies, **self._superseded}
        return super().set_params(**params)


def as_fitted(method: Method) -> Method:
    @wraps(method)
    def call(self: KeepsArguments, *args: Any, **kwargs: Any) -> Any:
        own = self.__dict__
        latest = {name: own[name] for name in self._superseded}
        own.update(self._superseded)
        try:
            return method(self, *args, **kwargs)
        finally:
            own.update(latest)

    return cast(Method, call)
