"""The highest likelihood of a GARCH model, by arch from several starts, and whether it is sane."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, stats

from bayes_kernel._support.arrays import Array

# (α, β): a persistent variance, a quick one, and a constant one.
_STARTS = ((0.03, 0.95), (0.15, 0.6), (0.01, 0.01))
_START_DOF = 5.0
ARCH_LAWS: dict[str, Any] = {"normal": "normal", "student": "t", "skew_student": "skewt"}
# Fits within this many nats are on one peak, and the earlier is kept.
_SAME_PEAK = 1e-3
# A variance is a trend in time if, fed with shocks like the sample's, it heads for a level this
# many times above or below its mean in the sample.
_TREND = 2.0
_GREATEST_PERSISTENCE = 0.999


@dataclass(frozen=True)
class Estimate:
    mean: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    dof: float
    skew: float
    start_variance: float
    trouble: str | None = None


def search(values: Array, *, leverage: bool, law: str) -> Estimate:
    # arch's tolerances are absolute. One wild value must not set the unit of all the others.
    centre = float(np.median(values))
    scale = float(stats.median_abs_deviation(values, scale="normal") or values.std())
    if law == "normal":
        centre, scale = float(values.mean()), float(values.std())
    likelihood = _Likelihood((values - centre) / scale, leverage, law)
    found = _checked(likelihood)
    return replace(
        found,
        mean=centre + scale * found.mean,
        omega=scale**2 * found.omega,
        start_variance=scale**2 * found.start_variance,
    )


def best_fit(model: Any, starts: list[Array], backcast: float | None = None) -> Any:
    """The optimiser can report success far from any peak, so no single run is believed."""
    fits = [
        model.fit(starting_values=start, disp="off", show_warning=False, backcast=backcast)
        for start in [None, *starts]
    ]
    top = np.nanmax([fit.loglikelihood for fit in fits])
    on_top = [fit for fit in fits if fit.loglikelihood > top - _SAME_PEAK]
    return min(on_top, key=lambda fit: fit.convergence_flag != 0)


def _checked(likelihood: "_Likelihood") -> Estimate:
    best = likelihood.highest()
    found = likelihood.estimate(best.params.to_numpy())
    if best.convergence_flag:
        reason = best.optimization_result.message
        trouble = f"The GARCH optimiser stopped early ({reason}). A longer window may help."
        return replace(found, trouble=trouble)
    news = np.mean((found.alpha + found.gamma * (best.resid < 0)) * best.resid**2)
    usual = float(np.mean(best.conditional_volatility**2))
    destination = (found.omega + news) / max(1 - found.beta, 1e-12)
    finding = "The likeliest GARCH fit hardly answers to shocks, and its variance"
    if destination > _TREND * usual:
        advice = "Trust only its next few steps: refit often, or use a longer window."
        return replace(found, trouble=f"{finding} rises with time. {advice}")
    if destination < usual / _TREND:
        remedy = "The best fit that reverts to the sample's variance is used in its place."
        reverting = likelihood.estimate(likelihood.reverting_to(usual))
        return replace(reverting, trouble=f"{finding} fades with time. {remedy}")
    return found


class _Likelihood:
    """arch's model of standardised values, with its parameters: μ, ω, α, [γ], β, [ν], [λ]."""

    def __init__(self, values: Array, leverage: bool, law: str) -> None:
        from arch import arch_model

        self._model = arch_model(values, o=int(leverage), dist=ARCH_LAWS[law], rescale=False)
        n_shapes = self._model.distribution.num_params
        self._used = np.array([True, True, True, leverage, True, n_shapes > 0, n_shapes > 1])
        self._start_variance = float(self._model.volatility.backcast(values - values.mean()))

    def estimate(self, parameters: Array) -> Estimate:
        every = np.array([0.0, 0.0, 0.0, 0.0, 0.0, np.inf, 0.0])
        every[self._used] = parameters
        return Estimate(*every.tolist(), start_variance=self._start_variance)  # type: ignore[misc]

    def highest(self) -> Any:
        starts = [np.array([0, 1 - a - b, a, 0, b, _START_DOF, 0])[self._used] for a, b in _STARTS]
        return best_fit(self._model, starts, self._start_variance)

    def reverting_to(self, variance: float) -> Array:
        """The likeliest parameters whose long-run variance is `variance`: variance targeting."""

        def parameters(free: Array) -> Array:
            mean, persistence, news_share, falls_share, *shapes = np.r_[free, 0.0][:6]
            news = persistence * news_share
            gamma = 2 * news * falls_share * self._used[3]
            omega = variance * (1 - persistence)
            return np.array([mean, omega, news - gamma / 2, gamma, persistence - news, *shapes])[
                self._used
            ]

        box = [(-1, 1), (0, _GREATEST_PERSISTENCE), (0, 1), (-1, 1), (2.1, 500)]
        box += [(-0.99, 0.99)] * int(self._used[6])
        runs = [
            optimize.minimize(
                lambda free: -self._model.fix(parameters(free)).loglikelihood,
                [0, a + b, a / (a + b), 0, _START_DOF, 0][: len(box)],
                bounds=box,
            )
            for a, b in _STARTS
        ]
        return parameters(min(runs, key=lambda run: run.fun).x)
