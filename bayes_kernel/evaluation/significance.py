"""Statistical tests of forecasts. A test that is not defined for its data gives NaN."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import DataError, SettingError

RISK_PERCENTS = (95, 99)
MIN_DATES = 10

# Losses that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12


class Significance(NamedTuple):
    """The result of a statistical test, as a named tuple.

    Attributes
    ----------
    statistic, p_value
        Both are NaN if the test is not defined for its data.
    """

    statistic: float
    p_value: float


_UNDEFINED = Significance(np.nan, np.nan)


def pesaran_timmermann(y: ArrayLike, forecast: ArrayLike) -> Significance:
    """Test whether the forecasts' signs are right more often than by chance.

    Parameters
    ----------
    y, forecast
        The outcomes and their forecasts, of one length.

    Returns
    -------
    Significance
        One-sided. It is NaN if either series always has the same sign.

    Raises
    ------
    DataError
        If the lengths differ.
    """
    from statsmodels.stats.diagnostic import pesaran_timmermann as library_test

    y, forecast = _paired(y, forecast)
    if any(len(np.unique(values > 0)) < 2 for values in (y, forecast)):
        return _UNDEFINED
    result = library_test(y, forecast, alternative="larger")
    return Significance(float(result.statistic), float(result.pvalue))


def diebold_mariano(losses: ArrayLike, others: ArrayLike, *, horizon: int = 1) -> Significance:
    """Test whether two series of losses have the same mean.

    It has the correction of Harvey, Leybourne and Newbold for small samples.

    Parameters
    ----------
    losses, others
        The losses of two models on the same dates.
    horizon
        The number of steps ahead. Such forecasts overlap, and the variance allows for that.

    Returns
    -------
    Significance
        Two-sided; a negative statistic favours the first. It is NaN with fewer dates than 10 or
        twice the horizon, or if the differences do not vary.

    Raises
    ------
    DataError
        If the lengths differ.
    """
    losses, others = _paired(losses, others)
    too_few = len(losses) < max(MIN_DATES, 2 * whole_number("horizon", horizon))
    if too_few or not _vary(losses, others):
        return _UNDEFINED
    differences = losses - others
    statistic = differences.mean() / np.sqrt(_variance_of_mean(differences, horizon))
    p_value = 2 * special.stdtr(_degrees_of_freedom(len(losses), horizon), -abs(statistic))
    return Significance(float(statistic), float(p_value))


def _variance_of_mean(values: Array, horizon: int) -> float:
    """The larger of Diebold and Mariano's estimate and Newey and West's.

    The first counts the overlap in full, but can be negative and sees no longer memory. The second
    shrinks every autocovariance, and alone would find too many differences.
    """
    n = len(values)
    lags = max(2 * (horizon - 1), int(np.ceil(n ** (1 / 3))))
    windows = np.ones(horizon), 1 - np.arange(lags + 1) / (lags + 1)
    long_run = max(_long_run_variance(values, window) for window in windows)
    return long_run / (n + 1 - 2 * horizon + horizon * (horizon - 1) / n)


def _long_run_variance(values: Array, window: Array) -> float:
    """The sum of the autocovariances on both sides, each weighted by `window` at its lag."""
    from statsmodels.tsa.stattools import acovf

    autocovariances = acovf(values)[: len(window)]
    return float(2 * window @ autocovariances - autocovariances[0])


def _degrees_of_freedom(n: int, horizon: int) -> float:
    """Of a variance that sums 2h − 1 autocovariances."""
    return (n - 1) / (2 * horizon - 1)


def paired_t(scores: ArrayLike, others: ArrayLike) -> Significance:
    """Test whether paired scores have the same mean.

    Parameters
    ----------
    scores, others
        The scores of two models, one for each fold or series.

    Returns
    -------
    Significance
        Two-sided; a negative statistic means that the first are the lower.

    Raises
    ------
    DataError
        If the lengths differ.
    """
    from scipy.stats import ttest_rel

    scores, others = _paired(scores, others)
    if len(scores) < 2 or not _vary(scores, others):
        return _UNDEFINED
    result = ttest_rel(scores, others)
    return Significance(float(result.statistic), float(result.pvalue))


def kupiec(breaches: ArrayLike, probability: float) -> Significance:
    """Test whether a value at risk is exceeded as often as it should be.

    Parameters
    ----------
    breaches
        For each date, whether the loss exceeded the value at risk.
    probability
        The rate that is claimed: 0.01 for the 99% value at risk.

    Returns
    -------
    Significance
        A likelihood ratio, which is χ² with one degree of freedom.

    Raises
    ------
    SettingError
        If the probability is not strictly between 0 and 1.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> round(bk.evaluation.kupiec([True] * 7 + [False] * 243, 0.01).p_value, 3)
    0.019
    """
    if not 0 < probability < 1:
        raise SettingError(f"probability must lie between 0 and 1, not {probability!r}.")
    breaches = np.asarray(breaches, dtype=bool)
    if not len(breaches):
        return _UNDEFINED
    claimed = breaches.sum() * np.log(probability) + (~breaches).sum() * np.log1p(-probability)
    return _chi_squared(2 * (_bernoulli_maximum(breaches) - claimed), 1)


def christoffersen(breaches: ArrayLike, probability: float | None = None) -> Significance:
    """Test whether exceeding a value at risk is independent of having done so the step before.

    Parameters
    ----------
    breaches
        For each date in order, whether the loss exceeded the value at risk.
    probability
        If it is given, this rate is tested too, as in `kupiec`.

    Returns
    -------
    Significance
        A likelihood ratio, which is χ² with one degree of freedom, or two with a probability.
    """
    breaches = np.asarray(breaches, dtype=bool)
    before, after = breaches[:-1], breaches[1:]
    if not len(after):
        return _UNDEFINED
    markov = _bernoulli_maximum(after[before]) + _bernoulli_maximum(after[~before])
    independence = 2 * (markov - _bernoulli_maximum(after))
    if probability is None:
        return _chi_squared(independence, 1)
    return _chi_squared(independence + kupiec(breaches, probability).statistic, 2)


def du_escanciano(pit: ArrayLike, probability: float) -> Significance:
    """Test the expected shortfall, by how deep in the tail the outcomes lie.

    This is the unconditional test of Du and Escanciano (2017).

    Parameters
    ----------
    pit
        For each date, the probability that the forecast gave to values below the outcome.
    probability
        That of the tail: 0.01 for the 99% expected shortfall.

    Returns
    -------
    Significance
        Two-sided; a positive statistic means that the losses are worse than forecast. It is NaN
        with fewer than 10 dates.

    Raises
    ------
    SettingError
        If the probability is not strictly between 0 and 1.
    """
    if not 0 < probability < 1:
        raise SettingError(f"probability must lie between 0 and 1, not {probability!r}.")
    depths = np.maximum(1 - np.asarray(pit, dtype=float) / probability, 0)
    if len(depths) < MIN_DATES:
        return _UNDEFINED
    sd = np.sqrt(probability * (1 / 3 - probability / 4) / len(depths))
    statistic = (depths.mean() - probability / 2) / sd
    return Significance(float(statistic), float(2 * special.ndtr(-abs(statistic))))


def model_confidence_set(
    losses: pd.DataFrame, *, horizon: int = 1, reps: int = 1000, random_state: Seed = 0
) -> pd.Series:
    """Find the models that cannot be told from the best, after Hansen, Lunde and Nason.

    Parameters
    ----------
    losses
        A frame with a row for each date and a column for each model.
    horizon
        The number of steps ahead. Such forecasts overlap, and the bootstrap allows for that.
    reps, random_state
        The number of bootstrap samples, and their seed.

    Returns
    -------
    pandas.Series
        A p-value for each model. Those above α form the set of confidence 1 − α. None is below
        that of a model with a higher mean loss. All are NaN if the dates are too few, or a loss is
        not finite.
    """
    from arch.bootstrap import MCS

    values = losses.to_numpy(dtype=float)
    p_values = pd.Series(np.nan, losses.columns, name="mcs_p")
    if len(values) < max(MIN_DATES, 2 * horizon) or not np.isfinite(values).all():
        return p_values
    # The bootstrap divides by the spread of each difference, so of a set of models whose losses
    # run in parallel only the best enters. Its equals share its p-value, and the rest are out.
    means, twins = values.mean(axis=0), {}
    entrants: list[int] = []
    for column in np.argsort(means, kind="stable"):
        parallel = (e for e in entrants if not _vary(values[:, e], values[:, column]))
        twins[column] = next(parallel, column)
        if twins[column] == column:
            entrants.append(column)
    found = {entrants[0]: 1.0}
    if len(entrants) > 1:
        block = max(horizon, int(np.sqrt(len(values))))
        entered = values[:, entrants]
        if horizon > 1:
            entered = _widened(entered, block, horizon)
        sets = MCS(entered, 0.05, reps, block, seed=generator(random_state))
        sets.compute()
        found = dict(zip(entrants, sets.pvalues["Pvalue"].sort_index(), strict=True))
    for column, twin in twins.items():
        equal = means[column] - means[twin] <= _ROUNDING * np.abs(values[:, twin]).max()
        p_values.iloc[column] = found[twin] if equal else 0.0
    # The test may drop a steady model before a worse one whose losses are wild. Keeping both only
    # enlarges the set, so it holds the best at least as often.
    p_values[:] = [p_values[means >= mean].max() for mean in means]
    return p_values


def _widened(losses: Array, block: int, horizon: int) -> Array:
    """Losses with the same means, spread so that the bootstrap sees all of their overlap.

    Its blocks shrink the autocovariances, and it takes the variance that it finds for known.
    """
    n, means = len(losses), losses.mean(axis=0)
    kept = (1 - np.arange(n) / n) * (1 - 1 / block) ** np.arange(n)
    ratios = [
        n * _variance_of_mean(gap, horizon) / _long_run_variance(gap, kept)
        for gap in (losses[:, 1:] - losses[:, :1]).T
    ]
    tails = special.stdtrit(_degrees_of_freedom(n, horizon), 0.975) / special.ndtri(0.975)
    return means + tails * np.sqrt(np.maximum(np.mean(ratios), 1.0)) * (losses - means)


def forecast_tests(predictions: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The tests that need one model only. They assume forecasts that do not overlap."""
    predictions = predictions.iloc[::horizon]
    rows = {"pesaran_timmermann": pesaran_timmermann(predictions["y"], predictions["mean"])}
    for percent in RISK_PERCENTS:
        breaches, rate = predictions["y"] < -predictions[f"var_{percent}"], (100 - percent) / 100
        rows[f"kupiec_{percent}"] = kupiec(breaches, rate)
        rows[f"independence_{percent}"] = christoffersen(breaches)
        rows[f"christoffersen_{percent}"] = christoffersen(breaches, rate)
    for percent in RISK_PERCENTS:
        rows[f"shortfall_{percent}"] = du_escanciano(predictions["pit"], (100 - percent) / 100)
    return pd.DataFrame(list(rows.values()), index=list(rows))


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if first.ndim != 1 or first.shape != second.shape:
        raise DataError(
            f"A paired test needs two series of one length, not shapes {first.shape} and "
            f"{second.shape}."
        )
    return first, second


def _vary(first: Array, second: Array) -> bool:
    """Whether the differences are finite, and have a spread to divide by."""
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        return False
    return bool(np.ptp(first - second) > _ROUNDING * np.abs(first).max())


def _bernoulli_maximum(events: Array) -> float:
    counts = np.array([events.sum(), (~events).sum()])
    return float(special.xlogy(counts, counts / max(len(events), 1)).sum())


def _chi_squared(statistic: float, dof: int) -> Significance:
    statistic = max(float(statistic), 0.0)
    return Significance(statistic, float(special.chdtrc(dof, statistic)))
