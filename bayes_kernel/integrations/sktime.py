"""`Forecaster` as an sktime forecaster. See docs/how-to/sktime.md."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import pandas as pd

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, Seed
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import AlignmentWarning, DataError, SettingError
from bayes_kernel.estimators._core.inputs import is_constant
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.forecaster import Forecaster, parts
from bayes_kernel.innovations import Innovation
from bayes_kernel.inputs import Known, Recipe
from bayes_kernel.kernels import Kernel
from bayes_kernel.protocol import checked_horizon
from bayes_kernel.series.history import History
from bayes_kernel.series.labels import calendar_kind
from bayes_kernel.series.transforms import accumulates, date_text, holds_changes, transformed

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

    from bayes_kernel.integrations._skpro import LevelDistribution
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}. BayesKernelForecaster needs the extra 'sktime'. In the project's folder, run: "
        'pip install ".[sktime]"',
        name=error.name,
    ) from error

__all__ = ["BayesKernelForecaster"]

_DEFAULT = Forecaster()


class BayesKernelForecaster(BaseForecaster):
    """A `Forecaster` with sktime's interface, which forecasts the series in its own units.

    `predict` gives the median. The row of `X` at a date is an input for the series at that same
    date. `update` fits afresh, or with `update_params=False` keeps the hyperparameters.
    See :doc:`/how-to/sktime`.

    Parameters
    ----------
    transform
        "log_return", "diff" or "none". "auto" takes log returns of a positive series, no transform
        of one that looks like returns already or is an exact trend, and differences of any other.
    lags, volatility, innovations, inference, random_state, kernel, rank, estimator, paths
        As for `Forecaster`, with the same defaults.
    noise_inputs, noise_prior, mean_inputs
        As for `Forecaster`. A column of `X` that a recipe names goes only to that recipe, and every
        other column becomes a `Known` input of the mean.
    window
        The number of latest targets to learn from, or None for all.
    calendar
        Whose holidays the forecast's dates skip: a market's code such as "XNYS", "auto" for the
        market that the past dates identify, or "none".

    Attributes
    ----------
    forecaster_
        The fitted `Forecaster`.

    Raises
    ------
    DataError
        If the series is too short or does not suit the transform, if `X` lacks a step of the
        forecast, or if the horizon names a date that the series' calendar skips.
    SettingError
        If an argument has no meaning.
    NotImplementedError
        For dates up to the cutoff, and for covariances or joint distributions of several steps.

    Warns
    -----
    AlignmentWarning
        If the rows given to `update` leave a gap after the old ones, or end before them.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> from bayes_kernel.integrations.sktime import BayesKernelForecaster
    >>> closes = bk.datasets.sp500().iloc[-100:]
    >>> model = BayesKernelForecaster(lags=1, volatility="constant").fit(closes)
    >>> model.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
    (3, 2)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "bayes_kernel",
        "maintainers": "bayes_kernel",
        "requires-fh-in-fit": False,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:categorical_in_X": False,
        # Each step feeds the next, so X is needed at the steps that the horizon skips too.
        "capability:non_contiguous_X": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _fh: ForecastingHorizon | None

    def __init__(
        self,
        transform: str = "auto",
        lags: int | str | Sequence[int] = _DEFAULT.lags,
        volatility: str = _DEFAULT.volatility,
        innovations: str | Innovation = _DEFAULT.innovations,
        inference: str = _DEFAULT.inference,
        random_state: Seed = _DEFAULT.random_state,
        *,
        kernel: str | Kernel = _DEFAULT.kernel,
        rank: int | str | None = _DEFAULT.rank,
        estimator: Any = _DEFAULT.estimator,
        paths: int = _DEFAULT.paths,
        noise_inputs: str | Recipe | Sequence[Recipe] = _DEFAULT.noise_inputs,
        noise_prior: Any = _DEFAULT.noise_prior,
        mean_inputs: Recipe | Sequence[Recipe] = _DEFAULT.mean_inputs,
        window: int | None = None,
        calendar: str = "auto",
    ) -> None:
        self.transform = transform
        self.lags = lags
        self.volatility = volatility
        self.innovations = innovations
        self.inference = inference
        self.random_state = random_state
        self.kernel = kernel
        self.rank = rank
        self.estimator = estimator
        self.paths = paths
        self.noise_inputs = noise_inputs
        self.noise_prior = noise_prior
        self.mean_inputs = mean_inputs
        self.window = window
        self.calendar = calendar
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings that are quick to fit, for sktime's `check_estimator`.

        Parameters
        ----------
        parameter_set
            Ignored: there is one set.

        Returns
        -------
        list of dict
            The arguments of each instance to check.
        """
        quick = {"volatility": "constant", "paths": 100, "calendar": "none"}
        fixed = LSSVR(kernel="linear", mu=1.0, zeta=1.0)
        return [
            quick | {"lags": 1, "kernel": "linear", "rank": None},
            quick | {"lags": 2, "transform": "none", "estimator": fixed, "window": 30},
        ]

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any = None) -> Self:
        settings = self.get_params(deep=False) | {"transform": _transform_for(y, self.transform)}
        window, calendar = settings.pop("window"), settings.pop("calendar")
        model = Forecaster(**settings)
        X = None if X is None else X.rename(columns=str)
        claimed = {*model._claims.observed, *model._claims.scheduled}
        free = [] if X is None else [name for name in X if name not in claimed]
        # What shifts the level on one date moves two changes of it, one up and one down.
        changing: list[str] = []
        if X is not None and accumulates(model.transform):
            changing = [
                n for n in free if not _is_trend(X[n].reindex(y.index).astype(float).diff())
            ]
        known = [Known(name) for name in (*free, *map(_change_of, changing))]
        if known:
            model.set_params(mean_inputs=[*parts.added_inputs(model), *known])
        exog = _exog(X, changing, y.index)
        self.forecaster_ = model.fit(_with_frequency(y), exog, window=window, calendar=calendar)
        self._inputs, self._changing = X, changing
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        history = self.forecaster_.history_
        if doubt := _doubt_about(y.index, history):
            warnings.warn(doubt, AlignmentWarning, stacklevel=3)
        # sktime passes new rows, or a window that overlaps the old. Its last row is the cutoff.
        y, X = y.combine_first(history.levels).loc[: y.index[-1]], self._inputs_with(X)
        if update_params:
            return self._fit(y, X)
        exog = _exog(X, self._changing, y.index)
        self.forecaster_.update(_with_frequency(y), exog, window=self.window, replace=True)
        self._inputs = X
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        median = self._predict_quantiles(fh, X, [0.5]).iloc[:, 0]
        return median.rename(self.forecaster_.history_.levels.name)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        levels = self._predict_proba(fh, X)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(levels._quantiles(alpha).T, levels.index, columns)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        return self._predict_proba(fh, X, marginal=not cov).var()

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> LevelDistribution:
        if not marginal:
            raise NotImplementedError(
                "Only each step's own distribution is given. For the steps together, draw paths "
                "with forecaster_.sample_paths."
            )
        model, history = self.forecaster_, self.forecaster_.history_
        dates, rows = self._steps(fh)
        future = None
        if history.schedule is not None:
            span = history.levels.index[-1:].append(dates)
            future = _exog(self._inputs_with(X), self._changing, span).iloc[1:]
        outlook = model._outlook(*model._facing(future, len(dates)))
        change = outlook.totals if accumulates(model.transform) else outlook.steps
        last, names = float(history.levels.iloc[-1]), self._get_varnames()
        return LevelDistribution(change[rows], last, model.transform, dates[rows], names)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        # sktime's own check counts steps by the index's frequency, which trading days lack.
        if fh is None and self._fh is None:
            return super()._check_fh(fh, pred_int)
        fh = self._fh if fh is None else fh
        fh = fh if isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)
        wanted = fh.to_pandas()
        if wanted.empty:
            raise SettingError("fh is empty. Name at least one step, such as fh=[1].")
        if not fh.is_relative and calendar_kind(wanted) != calendar_kind(self.cutoff):
            raise DataError(
                f"fh holds {calendar_kind(wanted)}, and the series is indexed by "
                f"{calendar_kind(self.cutoff)}. Give fh the same kind, or numbers of steps."
            )
        if wanted[0] <= (0 * wanted[0] if fh.is_relative else self.cutoff[0]):
            raise NotImplementedError(
                f"{type(self).__name__} can not perform in-sample prediction, and fh begins at "
                f"{wanted[0]}. Ask for steps after the cutoff, {date_text(self.cutoff[0])}."
            )
        self._fh = fh
        return fh

    def _steps(self, fh: ForecastingHorizon) -> tuple[pd.Index, Array]:
        """The date of every step up to the last of `fh`, and the positions of those in `fh`."""
        history, wanted = self.forecaster_.history_, fh.to_pandas()
        if fh.is_relative and pd.api.types.is_integer_dtype(wanted):
            return history.next_dates(checked_horizon(wanted[-1])), wanted.to_numpy() - 1
        if fh.is_relative:
            wanted = pd.Index([history.levels.index[-1] + duration for duration in wanted])
        dates = history.next_dates(len(wanted))
        while dates[-1] < wanted[-1]:
            count = max(min(2 * len(dates), limits.MAX_HORIZON), len(dates) + 1)
            dates = history.next_dates(checked_horizon(count))
        rows = dates.get_indexer(wanted)
        if (rows < 0).any():
            raise DataError(
                f"fh names {date_text(wanted[rows < 0][0])}, which the series' calendar skips. "
                "Leave it out, or if it is no holiday, set calendar='none'."
            )
        return dates[: rows[-1] + 1], rows

    def _inputs_with(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """All rows seen so far. A model that was fitted without X ignores it, as sktime's do."""
        if self._inputs is None or X is None:
            return self._inputs
        X, expected = X.rename(columns=str), list(self._inputs)
        if set(X) != set(expected):
            raise DataError(f"The model was fitted with the X columns {expected}, not {list(X)}.")
        return X.combine_first(self._inputs)[expected]


def _transform_for(y: pd.Series, transform: str) -> str:
    if one_of("transform", transform, ("auto", "log_return", "diff", "none")) != "auto":
        return transform
    chosen = "log_return" if (y > 0).all() else "none" if holds_changes(y) else "diff"
    # The changes of an exact trend are all the same, which leaves no noise to infer.
    return "none" if _is_trend(transformed(y, chosen)) else chosen


def _is_trend(changes: pd.Series) -> bool:
    return len(changes) > 2 and bool(is_constant(changes.to_numpy()[1:]))


def _doubt_about(new: pd.Index, history: History) -> str | None:
    last, due = history.levels.index[-1], history.next_dates(1)[0]
    if new[0] > due:
        return (
            f"The new rows begin on {date_text(new[0])}, not on {date_text(due)}, and the gap "
            "counts as one step. If the series has values in it, pass those too."
        )
    if new[-1] < last:
        return (
            f"The new rows end on {date_text(new[-1])}, so the old ones from there to "
            f"{date_text(last)} are dropped. To add rows, give them labels after the old ones."
        )
    return None


def _change_of(name: str) -> str:
    return f"change of {name}"


def _exog(X: pd.DataFrame | None, changing: list[str], dates: pd.Index) -> Any:
    """The rows of X on `dates`, with the change of some columns from each row to the next."""
    if X is None:
        return None
    if (absent := ~dates.isin(X.index)).any():
        raise DataError(
            f"X has no values for {date_text(dates[absent][0])}. It needs every row of y, and "
            "every step up to the last of the forecast, including those that fh skips."
        )
    rows = X.reindex(dates).astype(float)
    return rows.join(rows[changing].diff().rename(columns=_change_of))


def _with_frequency(y: pd.Series) -> pd.Series:
    """Evenly spaced dates then go on as they do in sktime, which infers their frequency."""
    if isinstance(y.index, pd.DatetimeIndex) and y.index.freq is None:
        return y.set_axis(pd.DatetimeIndex(y.index, freq="infer"))
    return y
