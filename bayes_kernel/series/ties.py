"""Targets that share one value, as the zero returns of a thinly traded price do."""

import warnings

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import TiedTargetsWarning

# Beyond the first share of ties, Student-t noise narrows onto them. Its likelihood has no peak at
# all beyond 2/3, and beyond the second share the fit is worthless and slow.
_MISLEADING, _MOST = 0.2, 0.5
_FEWEST_TIES = 5


def tied_share(y: Array) -> float:
    """The share of the targets that have the commonest value."""
    return float(np.unique(y, return_counts=True)[1].max() / len(y))


def bears_heavy_tails(y: Array) -> bool:
    return _serious_share(y) <= _MOST


def has_misleading_ties(y: Array) -> bool:
    return _serious_share(y) > _MISLEADING


def warn_of_ties(y: Array, tails: str | None) -> None:
    """For a model of the noise's size or, if `tails` names its law, of its tails."""
    share = _serious_share(y)
    if share <= (_MISLEADING if tails else _MOST):
        return
    if not tails:
        effect = "A model of the noise's size mistakes them for certainty"
    elif share <= _MOST:
        effect = f"{tails} noise narrows onto them"
    else:
        effect = f"{tails} noise would collapse onto them, so normal noise is used in its place"
    warnings.warn(
        f"{share:.0%} of the targets have one value. {effect}, and the bands may be too narrow. "
        "Use constant, normal noise, or data at a lower frequency.",
        TiedTargetsWarning,
        stacklevel=4,
    )


def _serious_share(y: Array) -> float:
    share = tied_share(y)
    return share if round(share * len(y)) >= _FEWEST_TIES else 0.0
