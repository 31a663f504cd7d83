"""Whether predictive distributions hold as many targets as they claim."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import whole_number

_PERCENTS = (50, 80, 95, 99)


@dataclass(frozen=True, eq=False)
class Calibration:
    """`pit` is each target's place in its own forecast, and is uniform if the model is right.

    The columns `low` and `high` bound what a right model gives in 19 cases of 20.
    """

    pit: Array

    def histogram(self, bins: int = 10) -> pd.DataFrame:
        """The share of the targets in each bin, by the bins' centres."""
        counts = np.histogram(self.pit.clip(0, 1), whole_number("bins", bins, 1, 1000), (0, 1))[0]
        low, high = self._chance_range(1 / bins)
        columns = {"share": counts / len(self.pit), "low": low, "high": high}
        return pd.DataFrame(columns, index=(np.arange(bins) + 0.5) / bins)

    def coverage(self, levels: ArrayLike = _PERCENTS) -> pd.DataFrame:
        """The share of the targets inside the central band of each level, in per cent."""
        nominal = np.asarray(levels) / 100
        depths = np.sort(np.abs(2 * self.pit - 1))
        observed = np.searchsorted(depths, nominal, side="right") / len(depths)
        low, high = self._chance_range(nominal)
        columns = {"nominal": nominal, "observed": observed, "low": low, "high": high}
        return pd.DataFrame(columns, index=pd.Index(levels, name="level"))

    def _chance_range(self, probability: Array | float) -> tuple[Array, Array]:
        count = len(self.pit)
        low, high = stats.binom.interval(0.95, count, probability)
        return low / count, high / count
