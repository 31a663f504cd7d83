"""Saving and loading fitted models, without pickle. See docs/reference/saved-format.md."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.files import PathLike
from bayes_kernel.errors import SettingError
from bayes_kernel.inputs.learned import NoisePrior
from bayes_kernel.storage import archive
from bayes_kernel.storage.trees import Decoder, Encoder

__all__ = ["load", "save"]


def save(model: Any, path: PathLike) -> None:
    """Write a fitted model to a file, with its training data and any posterior.

    Parameters
    ----------
    model
        A fitted estimator or forecaster, or a result of `learn_prior`.
    path
        The file. One that is already there is replaced only once the new one is whole.

    Raises
    ------
    SettingError
        If the model is not fitted, or holds an object that the format cannot store.
    FileError
        If the file cannot be written.
    """
    if not isinstance(model, BaseEstimator | NoisePrior):
        raise SettingError(
            f"save(model, path) takes a fitted estimator or forecaster first, not this "
            f"{type(model).__name__}."
        )
    try:
        _require_fitted(model)
    except NotFittedError:
        raise SettingError(f"This {type(model).__name__} is not fitted. Call fit first.") from None
    encoder = Encoder()
    tree = encoder(model, type(model).__name__)
    archive.write(path, tree, encoder.arrays)


def load(path: PathLike) -> Any:
    """Read a model that `save` wrote, with this release or an earlier one.

    No code in the file is run.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    object
        The fitted model, or the learned prior.

    Raises
    ------
    FileError
        If the file is missing or damaged, or holds something that only a later release knows.
    """
    with archive.opened(path) as saved:
        model = Decoder(saved.array, saved.version)(saved.tree)
        _require_fitted(model)
    return model


def _require_fitted(model: Any) -> None:
    if not isinstance(model, NoisePrior):
        check_is_fitted(model)
