"""Quick fits of the noise about a constant mean, which choose its law and test its prior."""

from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.estimators._core.inputs import Scaling
from bayes_kernel.estimators._core.statement import shape_settings
from bayes_kernel.estimators.heteroskedastic import CORRECTING, ZETA_DOF
from bayes_kernel.evidence.density import posterior_slope
from bayes_kernel.evidence.search.newton import Peak
from bayes_kernel.evidence.search.plain import without_kernel
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import NAMES
from bayes_kernel.kernels import Linear
from bayes_kernel.priors import REAL, Normal, Student
from bayes_kernel.problem import NoiseDesign, Problem
from bayes_kernel.problem.defaults import default_priors

_ODDS_AGAINST_OVERRIDING = 100.0
# A calm sample passes for normal, and thin tails cost far more when wrong than heavy ones.
_ODDS_AGAINST_NORMAL = 4.0
_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Pilot:
    """log Var(residual) = offset + a linear term in `columns`, with `sds` in the slopes' prior."""

    residuals: Array
    offset: Array
    columns: Array
    sds: Array

    @classmethod
    def of(cls, residuals: Array, noise: dict[str, Array], sds: Array) -> "Pilot":
        known = np.flatnonzero(np.isfinite(residuals))
        rows = known[spread_rows(len(known), _MOST_ROWS)]
        Z = noise["X_noise"][rows]
        return cls(residuals[rows], noise["noise_offset"][rows], Scaling.of(Z)(Z), sds)

    @one_thread_pool()
    def peak(self, law: Innovation, limit: float = CORRECTING[3]) -> Peak:
        blank, level = np.zeros((len(self.offset), 1)), float(self.offset.mean())
        priors = {
            "zeta": Student(ZETA_DOF, -level, CORRECTING[0]),
            "beta": Normal(0.0, self.sds, REAL),
        }
        design = NoiseDesign(self.columns, blank[:, :0], np.empty(0), limit, priors)
        data = blank, self.residuals, self.offset - level, Linear()
        problem = Problem(
            *data, default_priors(*data, {}), shape_settings(law), law.blank(), design
        )
        return without_kernel(problem)

    def likeliest_law(self) -> Innovation:
        handicap = np.log(_ODDS_AGAINST_NORMAL)
        return max(
            NAMES.values(), key=lambda law: _log_evidence(self.peak(law)) - handicap * law.conjugate
        )

    def yields_to(self, other: "Pilot", law: Innovation) -> bool:
        """Whether the data call for `other` in its place."""
        gain = _log_evidence(other.peak(law)) - _log_evidence(self.peak(law))
        return bool(gain > np.log(_ODDS_AGAINST_OVERRIDING))


@one_thread_pool()
def _log_evidence(peak: Peak) -> float:
    """Integrated over the hyperparameters, by Laplace's approximation."""
    information = posterior_slope(peak.solution, peak.theta).information
    return peak.log_posterior - np.linalg.slogdet(information / (2 * np.pi))[1] / 2
