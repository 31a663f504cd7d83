"""Which columns of one exog each of several models gets."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

from bayes_kernel.evaluation.engine.recording import Recorded
from bayes_kernel.inputs import Lags
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.history import History

Key = TypeVar("Key", bound=Hashable)


def shared_out(
    models: Mapping[Key, BaseForecaster], histories: Mapping[Key, History]
) -> dict[Key, History]:
    """Each model's history, with only the columns that it can use and that are meant for it.

    A column that one model names, such as the VIX of a `Measure`, is there for that model. Another
    takes its lags only if it asks for them. A column that none uses stays, for the fits to name.
    """
    named = {name for model in models.values() for name in _named(model)}
    used = {name for key, model in models.items() for name in used_columns(model, histories[key])}
    shared = dict(histories)
    for key, model in models.items():
        if (exog := histories[key].exog) is not None:
            withheld = used if not model._lags_exog else () if _asks_for_lags(model) else named
            kept = [name for name in exog if str(name) not in withheld]
            shared[key] = replace(shared[key], exog=exog[kept] if kept else None)
    return shared


def used_columns(model: BaseForecaster, history: History) -> tuple[str, ...]:
    """The other series that the model forecasts from."""
    lagged = history.exog if history.exog is not None and model._lags_exog else ()
    return tuple(dict.fromkeys((*map(str, lagged), *_named(model))))


def _asks_for_lags(model: BaseForecaster) -> bool:
    """All but a model whose settings for lagged inputs are there and at their defaults."""
    own, usual = _unwrapped(model).get_params(deep=False), Lags().get_params()
    return own.get("inputs") is not None or any(
        repr(own.get(name)) != repr(usual[name]) for name in ("exog_lags", "exog_transform")
    )


def _named(model: BaseForecaster) -> tuple[str, ...]:
    return (*model._claims.observed, *model._claims.scheduled)


def _unwrapped(model: BaseForecaster) -> BaseForecaster:
    return model.model if isinstance(model, Recorded) else model
