"""The usual rivals for seasonal series: the seasonal naive forecast, ETS and Theta."""

import warnings
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.baselines.smoothing import Smoother, SmoothingRival

# A longer season has too many initial states to search for, and too few cycles for Theta's test.
_LONGEST_SHORT_SEASON = 24
# Weights from which to search. A fixed pattern is often a local peak, which hides a changing one.
_STEADY = {"level": 0.3, "trend": 0.02, "seasonal": 0.02}
_CHANGING = {"level": 0.7, "trend": 0.2, "seasonal": 0.2}
# The normal law's 95% point.
_SEASONAL_SCORE = 1.645
_LONG_SEASON_P = 0.01


class SeasonalNaive(SmoothingRival):
    """Each value is forecast by the one a season before it, with normal errors.

    Parameters
    ----------
    transform
        What is forecast and scored, as for `Forecaster`. The model is of the series itself under
        "none" and "diff", and of its logarithm under "log_return".
    period
        The number of rows in a season. "auto" takes it from the dates: a day of intraday bars, a
        week of daily ones, and otherwise a year. Without dates "auto" is 1, the random walk.

    Attributes
    ----------
    period_
        The number of rows in a season.

    Raises
    ------
    DataError
        If there are fewer training rows than a season and two more, or they are constant.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> model = bk.baselines.SeasonalNaive("none", period=3).fit([1.0, 5, 3, 2, 6, 3])
    >>> model.forecast(3)["mean"].round(2).tolist()
    [2.0, 6.0, 3.0]
    """

    def __init__(self, transform: str = "log_return", *, period: int | str = "auto") -> None:
        self.transform = transform
        self.period = period

    def _fewest_rows(self) -> int:
        return self.period_ + 2

    def _fitted(self, levels: Array) -> Smoother:
        errors = levels[self.period_ :] - levels[: -self.period_]
        last = tuple(levels[-self.period_ :].tolist())
        return Smoother(0.0, 0.0, last, gamma=1.0, sd=float(np.sqrt(np.mean(errors**2))))


class ETS(SmoothingRival):
    """Exponential smoothing with an error, a trend and a season, in the form of least AICc.

    statsmodels fits up to 15 forms by maximum likelihood, with their initial states. The error is
    additive (A) or multiplicative (M). The trend is absent (N), additive or damped (Ad). The season
    is absent, additive or, with a multiplicative error, multiplicative. The multiplicative forms
    need a positive series, and are left out under "log_return", whose logarithm does their job.
    A season of more than 24 rows is a fixed pattern, from a classical decomposition. With fewer
    than two whole cycles of training rows, a warning says that the season is left out. The bands
    come from simulated paths, and leave out the uncertainty of the weights.

    Parameters
    ----------
    transform, period
        As for `SeasonalNaive`.

    Attributes
    ----------
    form_
        The chosen error, trend and season, such as "M,Ad,M".
    aicc_
        The AICc of each form that was fitted, the least first.
    period_
        The number of rows in a season.

    Raises
    ------
    DataError
        If there are fewer than 10 training rows, or they are constant.
    """

    def __init__(self, transform: str = "log_return", *, period: int | str = "auto") -> None:
        self.transform = transform
        self.period = period

    def _fitted(self, levels: Array) -> Smoother:
        positive = self.transform != "log_return" and levels.min() > 0
        in_reach = self._sees_season(len(levels))
        seasonal = in_reach and self.period_ <= _LONGEST_SHORT_SEASON
        kinds = "AM" if positive else "A"
        forms = product(kinds, ("N", "A", "Ad"), "N" + kinds * seasonal)
        fits = {f: _ets(levels, *f, self.period_) for f in forms if (f[0], f[2]) != ("A", "M")}
        if seasonal:
            best = min((form for form in fits if form[2] != "N"), key=lambda form: fits[form][0])
            again = _ets(levels, *best, self.period_, _CHANGING)
            fits[best] = min(fits[best], again, key=lambda fit: fit[0])
        elif in_reach:
            for error, trend, _ in list(fits):
                fits[error, trend, error] = _with_pattern(levels, error, trend, self.period_)
        named = {",".join(form): fit for form, fit in fits.items()}
        self.aicc_ = pd.Series({name: fit[0] for name, fit in named.items()}).sort_values()
        self.form_ = str(self.aicc_.index[0])
        return named[self.form_][1]


class Theta(SmoothingRival):
    """The Theta method: simple exponential smoothing, which drifts by half the series' slope.

    statsmodels fits it, after removing a fixed seasonal pattern if the autocorrelation at the
    season's lag is significant at 10%, or if the changes follow a season of more than 24 rows. The
    pattern multiplies a positive series, and is otherwise added. It needs two cycles, as in `ETS`.
    The bands are those of the smoothing's own errors, whose variance h steps ahead is
    σ²(1 + (h − 1)α²). statsmodels' own bands are far wider, and are not used.

    Parameters
    ----------
    transform, period
        As for `SeasonalNaive`.

    Attributes
    ----------
    seasonal_
        Whether a seasonal pattern was removed.
    period_
        The number of rows in a season.

    Raises
    ------
    DataError
        If there are fewer than 10 training rows, or they are constant.
    """

    def __init__(self, transform: str = "log_return", *, period: int | str = "auto") -> None:
        self.transform = transform
        self.period = period

    def _fitted(self, levels: Array) -> Smoother:
        from statsmodels.tsa.forecasting.theta import ThetaModel

        period, unit = self.period_, float(np.std(np.diff(levels)) or np.std(levels))
        self.seasonal_ = self._sees_season(len(levels)) and _is_seasonal(levels, period)
        times = self.seasonal_ and self.transform != "log_return" and bool(levels.min() > 0)
        settings = {"deseasonalize": self.seasonal_, "method": "mul" if times else "add"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = ThetaModel(levels / unit, period=period, use_test=False, **settings).fit()
        ahead, alpha = fit.forecast_components(period), float(fit.params["alpha"])
        drift = unit * float(fit.params["b0"]) / 2
        seasons = ahead["seasonal"].to_numpy() * (1.0 if times else unit)
        pattern = seasons[np.arange(-len(levels), 0) % period]
        plain = levels / pattern if times else levels - pattern
        states = Smoother(plain[0], drift, (0.0,), alpha).along(plain[1:-1])
        errors = plain[1:] - [state.mean for state in states]
        used = 2 + (period - 1) * self.seasonal_
        long = self.seasonal_ and period > _LONGEST_SHORT_SEASON
        variance = errors @ errors / (len(errors) - used) * (1 + long * period / len(levels))
        return Smoother(
            unit * float(ahead["ses"].iloc[0] + ahead["trend"].iloc[0] / 2) - drift,
            drift,
            tuple(seasons.tolist()),
            alpha,
            multiplicative=times,
            sd=float(np.sqrt(variance)),
            error_scale="season" if times else "none",
        )


def _is_seasonal(levels: Array, period: int) -> bool:
    """By Bartlett's standard error. statsmodels' own test leaves out its factor of 2."""
    from scipy.stats import f_oneway
    from statsmodels.tsa.stattools import acf

    if period > _LONGEST_SHORT_SEASON:
        # That error grows with the lag, until any trend hides the season. Changes have none.
        changes = np.diff(levels)
        with warnings.catch_warnings(action="ignore"):
            if f_oneway(*(changes[k::period] for k in range(period))).pvalue < _LONG_SEASON_P:
                return True
    *nearer, own = acf(levels, nlags=period)[1:]
    return bool(own**2 * len(levels) > _SEASONAL_SCORE**2 * (1 + 2 * np.sum(np.square(nearer))))


def _with_pattern(levels: Array, error: str, trend: str, period: int) -> tuple[float, Smoother]:
    """As `_ets`, with a fixed pattern that is added or multiplies, as the error does."""
    from statsmodels.tsa.seasonal import seasonal_decompose

    times, n = error == "M", len(levels)
    kind = "multiplicative" if times else "additive"
    pattern = seasonal_decompose(levels, kind, period=period, extrapolate_trend=period).seasonal
    if times and pattern.min() <= 0:
        return np.inf, Smoother(0.0, 0.0, (0.0,))
    plain = levels / pattern if times else levels - pattern
    aicc, state = _ets(plain, error, trend, "N", period, spent=period - 1)
    return aicc + (2 * float(np.log(pattern).sum()) if times else 0.0), replace(
        state,
        seasons=tuple(pattern[-period:].tolist()),
        multiplicative=times,
        # Each term is a mean of few cycles, and brings its own error.
        sd=state.sd * float(np.sqrt(1 + period / n)),
    )


def _ets(
    levels: Array,
    error: str,
    trend: str,
    season: str,
    period: int,
    weights: dict[str, float] = _STEADY,
    spent: int = 0,
) -> tuple[float, Smoother]:
    """The AICc of one form, and its last recursion. `spent` parameters were fitted before."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    # The search works best where a step of 1 in an initial state is like one in a weight.
    unit = float(np.mean(levels) if "M" in (error, season) else 10 * np.std(levels))
    kinds: dict[str, Any] = {"N": None, "A": "add", "Ad": "add", "M": "mul"}
    form = kinds[error], kinds[trend], trend == "Ad", kinds[season], period
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        model = ETSModel(levels / unit, *form)
        start = pd.Series(model.start_params, model.param_names)
        start.update({f"smoothing_{name}": value for name, value in weights.items()})
        if season != "N":
            # statsmodels lists its first guesses oldest first, and reads them newest first.
            guesses = start.to_numpy()[-period:][::-1].copy()
            without, together = (np.divide, np.multiply) if season == "M" else (np.subtract, np.add)
            start.iloc[-period:] = without(guesses, guesses[-1])
            start["initial_level"] = together(start["initial_level"], guesses[-1])
        found = model.fit(start.to_numpy(), disp=False, return_params=True)
        log_likelihood = model.loglike(found) - len(levels) * np.log(unit)
        fit = dict(zip(model.param_names, found.tolist(), strict=True))
        *states, last = _initial(fit, unit, error, season).along(levels)
        errors = levels - [state.mean for state in states]
        squares = float(np.sum(errors**2 / [state.variance for state in states]))
    # One seasonal state is fixed by the others.
    n, used = len(levels), len(found) - (season != "N") + spent
    if n <= used + 2 or not np.isfinite(squares):
        return np.inf, last
    aicc = -2 * log_likelihood + 2 * (used + 1) * n / (n - used - 2)
    return float(aicc), replace(last, sd=float(np.sqrt(squares / (n - used))))


def _initial(fit: dict[str, float], unit: float, error: str, season: str) -> Smoother:
    alpha, seasons = fit["smoothing_level"], [v for k, v in fit.items() if "initial_seas" in k]
    return Smoother(
        unit * fit["initial_level"],
        unit * fit.get("initial_trend", 0.0),
        tuple(term * (1.0 if season == "M" else unit) for term in seasons[::-1]) or (0.0,),
        alpha,
        fit.get("smoothing_trend", 0.0) / alpha,
        fit.get("smoothing_seasonal", 0.0) / (1 - alpha),
        fit.get("damping_trend", 1.0),
        multiplicative=season == "M",
        error_scale="forecast" if error == "M" else "none",
    )
