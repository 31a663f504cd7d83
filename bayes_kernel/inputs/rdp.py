"""Cao and Tay's inputs: the gap to a long moving average, and relative differences in per cent."""

from typing import Self

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support import limits
from bayes_kernel._support.settings import positive_number, whole_number
from bayes_kernel.errors import DataError
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import RDP_DAYS, date_text


class RDPInputs(Recipe):
    """The recipe of Cao and Tay's Table II, for `Forecaster(transform="rdp", inputs=...)`.

    `ema_100` is the price less its exponential moving average of `span` days. `rdp_5`, `rdp_10`
    and so on are the relative changes over each of the last `periods` five-day periods. An
    exogenous column adds its own change over the last five days.

    Every input is a z-score by the training rows' `mean_` and `sd_`, which is all that the paper
    does about outliers. `clip` also holds the scores within that many standard deviations.
    """

    lead = RDP_DAYS

    def __init__(self, *, span: int = 100, periods: int = 4, clip: float | None = None) -> None:
        self.span = span
        self.periods = periods
        self.clip = clip

    def fit(self, history: History, window: int | None = None) -> Self:
        """Learn the scaling from the rows whose targets are the last `window`."""
        whole_number("span", self.span, minimum=2)
        whole_number("periods", self.periods, limit=limits.MAX_LAGS)
        if self.clip is not None:
            positive_number("clip", self.clip)
        rows = self._indicators(history).iloc[: -self.lead].dropna()
        if len(rows) < 2:
            needed = max(self.span, RDP_DAYS * self.periods + 1) + self.lead + 1
            raise DataError(
                f"RDPInputs needs at least {needed} prices, with every exog column known on the "
                f"last of them, and the series has {len(history)}. Pass more, or a shorter span."
            )
        rows = rows.tail(window or len(rows))
        self.mean_ = rows.mean()
        self.sd_ = rows.std(ddof=0).where(rows.max() > rows.min(), 1.0)
        return self

    def table(self, history: History) -> pd.DataFrame:
        """The z-scores of every date."""
        check_is_fitted(self)
        scores = (self._indicators(history) - self.mean_) / self.sd_
        return scores if self.clip is None else scores.clip(-self.clip, self.clip)

    def _indicators(self, history: History) -> pd.DataFrame:
        price = history.levels
        if price.min() <= 0:
            raise DataError(
                f"The series is {price.min():g} on {date_text(price.idxmin())}, and relative "
                "differences need positive values. Use lags of the transform 'diff'."
            )
        average = price.ewm(span=self.span, adjust=False, min_periods=self.span).mean()
        change = 100 * (price / price.shift(RDP_DAYS) - 1)
        columns = {f"ema_{self.span}": price - average}
        for period in range(self.periods):
            columns[f"rdp_{RDP_DAYS * (period + 1)}"] = change.shift(RDP_DAYS * period)
        if history.exog is not None:
            columns |= dict(history.exog.diff(RDP_DAYS).add_suffix(f"_change_{RDP_DAYS}").items())
        return pd.DataFrame(columns)
