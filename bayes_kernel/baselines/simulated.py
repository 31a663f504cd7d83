"""Rivals with a constant mean, whose steps after the first are simulated."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.baselines.rival import Baseline, warn_of
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import NAMES, Laws
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.simulation import Outlook, simulate
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.history import History
from bayes_kernel.series.ties import bears_heavy_tails, warn_of_ties

_PATHS = 2048
# A log variance stays this close to the training one.
LOG_REACH = float(np.log(1e4))
# Of a shape's coordinate: ν − 2 lies between 0.05 and 400.
_SHAPE_BOX = (-3.0, 6.0)


class SimulatedRival(Baseline):
    """A subclass sets `mean_` and `law_`, and gives its variances along the data and the paths."""

    mean_: float
    law_: Innovation
    path_seed_ = 0

    def _next_variances(self, history: History) -> Array:
        """Entry t is the variance of value t + 1."""
        raise NotImplementedError

    def _along(self, history: History, paths: Paths, rng: np.random.Generator) -> Iterator[Array]:
        raise NotImplementedError

    def _update(self, history: History, window: int | None) -> None:
        pass

    def _one_step(self, history: History, cutoffs: Array) -> Predictive:
        warn_of(self._collapses(history, cutoffs))
        return self._predictive(self._next_variances(history)[cutoffs])

    def _next_sds(self, history: History, cutoffs: Array) -> Array | None:
        return np.sqrt(self._next_variances(history)[cutoffs])

    def _outlook(self, history: History, horizon: int) -> Outlook:
        return self._simulated(history, horizon, False)

    def _losses(self, history: History, horizon: int) -> Outlook:
        return self._simulated(history, horizon, True)

    def _simulated(self, history: History, horizon: int, for_losses: bool) -> Outlook:
        if horizon == 1:
            step = self._one_step(history, np.array([len(history) - 1]))
            return Outlook(step, step)
        warn_of(self._collapses(history, np.array([len(history) - 1])))
        paths, rng = Paths(history, _PATHS, horizon), np.random.default_rng(self.path_seed_)
        steps = map(self._predictive, self._along(history, paths, rng))
        return simulate(
            steps.__next__, paths, history.values.to_numpy(), rng, for_losses=for_losses
        )

    def _predictive(self, variances: Array) -> Predictive:
        return Predictive(self.mean_, 0.0, variances, Laws.of([self.law_]))

    def _newest(self, paths: Paths) -> Array:
        """Each path's last innovation."""
        return (paths.values(1)[:, 0] - self.mean_) / np.sqrt(paths.noise_variances)


def usable_law(name: Any, values: Array) -> str:
    """`name`, unless ties rule out heavy tails."""
    law = NAMES[one_of("innovations", name, NAMES)]
    warn_of_ties(values, None if law.conjugate else law.title)
    return name if bears_heavy_tails(values) else "normal"


def likeliest(
    log_likelihood: Callable[[Array, Innovation], float],
    law: Innovation,
    starts: Sequence[Sequence[float]],
    box: Sequence[tuple[float | None, float | None]],
) -> tuple[Array, Innovation, bool]:
    """The best parameters and shape from several starts, and whether the search converged."""
    declared = law.declared()

    def at(free: Array) -> tuple[Array, Innovation]:
        pairs = zip(declared.items(), free[len(box) :], strict=True)
        return free[: len(box)], law.at(**{n: float(d.domain.value(t)) for (n, d), t in pairs})

    def loss(free: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(-log_likelihood(*at(free)), nan=1e30, posinf=1e30))

    shapes = [d.prior.typical for d in declared.values() if d.prior]
    bounds = [*box, *[_SHAPE_BOX] * len(shapes)]
    runs = [optimize.minimize(loss, [*start, *shapes], bounds=bounds) for start in starts]
    best = min(runs, key=lambda run: run.fun)
    return *at(best.x), any(run.success for run in runs if run.fun < best.fun + 1e-3)
