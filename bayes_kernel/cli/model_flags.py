"""The flags that describe the forecaster."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_kernel._support import limits
from bayes_kernel._support.settings import one_of, whole_number
from bayes_kernel.errors import BayesKernelWarning, SettingError

if TYPE_CHECKING:
    from bayes_kernel.forecaster import Forecaster


def _named(words: str) -> Any:
    return Option(metavar="NAME", help=words)


ROUTES = (
    "How to infer the hyperparameters. evidence takes the best values, and is the quickest; "
    "integrated averages over them. map and nuts do the same two things in PyMC."
)
Inference = Annotated[str, Option(metavar="ROUTE", help=ROUTES)]
_PRIORS = {"auto": "auto", "none": None}


@dataclass(frozen=True)
class ModelFlags:
    transform: Annotated[
        str,
        _named(
            "What to model: log_return for prices, diff for rates and other series that reach "
            "zero, none for the values themselves, or rdp for five-day relative changes."
        ),
    ] = "log_return"
    lags: Annotated[
        str,
        Option(
            metavar="N",
            help="How many past values predict the mean, or which: 1,2,5. seasonal follows the "
            "trend and season. auto does so if the data support it, and otherwise takes 5.",
        ),
    ] = "auto"
    volatility: Annotated[
        str,
        _named(
            "The model of the noise's size: joint is fitted with the mean, two_stage and "
            "two_stage_paper after it, and constant does not change."
        ),
    ] = "joint"
    innovations: Annotated[
        str, _named("The law of the noise: normal, student, skew_student, or auto to choose one.")
    ] = "auto"
    kernel: Annotated[
        str,
        _named("The shape of the mean: rbf, matern32, linear and so on, or a sum like rbf+linear."),
    ] = "rbf"
    rank: Annotated[
        str,
        Option(
            metavar="R",
            help="Approximate the kernel through R rows, for speed. auto takes as few as keep it "
            "accurate, and exact does not approximate.",
        ),
    ] = "auto"
    exog_lags: Annotated[str, Option(metavar="N", help="As --lags, for the --exog columns.")] = "1"
    exog_transform: Annotated[str, _named("As --transform, for the --exog columns.")] = "none"
    draws: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Draws in each chain under nuts, or the effort under integrated.  [default: 1000]",
        ),
    ] = None
    seed: Annotated[int, Option(metavar="N", help="Seeds the sampler and the simulations.")] = 0
    noise_prior: Annotated[
        str,
        _named(
            "What other series teach about volatility: auto for the prior that ships for daily "
            "returns, none, or a file saved from learn_prior."
        ),
    ] = "auto"

    def forecaster(self, inference: str, noise_inputs: Any = "auto") -> "Forecaster":
        """An unfitted model. A mistake in the flags is refused here, before any long work."""
        from bayes_kernel.estimators._core.inference import INFERENCES
        from bayes_kernel.forecaster import Forecaster, parts
        from bayes_kernel.innovations.laws import NAMES
        from bayes_kernel.kernels.conversion import named_kernel
        from bayes_kernel.series.transforms import TRANSFORMS

        if not named_kernel(self.kernel).is_covariance:
            raise SettingError(f"kernel={self.kernel!r} has no evidence. Choose one such as 'rbf'.")
        model = Forecaster(
            one_of("transform", self.transform, TRANSFORMS),
            self.lags if self.lags in ("auto", "seasonal") else _lags("lags", self.lags),
            self.volatility,
            one_of("innovations", self.innovations, ["auto", *NAMES]),
            one_of("inference", inference, INFERENCES),
            whole_number("seed", self.seed, 0),
            kernel=self.kernel,
            rank=_rank(self.rank),
            exog_lags=_lags("exog_lags", self.exog_lags),
            exog_transform=one_of("exog_transform", self.exog_transform, TRANSFORMS),
            noise_inputs=noise_inputs,
            noise_prior=self._prior(),
        )
        estimator = parts.estimator_of(model)
        if self.draws is None:
            return model
        draws = whole_number("draws", self.draws, 10, limits.MAX_DRAWS)
        drawn = inference in ("integrated", "nuts")
        if drawn and "draws" in estimator.get_params():
            return model.set_params(estimator=estimator.set_params(draws=draws))
        cause = f"volatility={self.volatility}" if drawn else f"inference={inference}"
        warnings.warn(f"--draws has no effect under {cause}.", BayesKernelWarning, stacklevel=2)
        return model

    @property
    def prior_file(self) -> Path | None:
        return None if self.noise_prior in _PRIORS else Path(self.noise_prior)

    def _prior(self) -> Any:
        from bayes_kernel.storage import load

        return _PRIORS[self.noise_prior] if self.prior_file is None else load(self.prior_file)


def _rank(given: str) -> int | str:
    from bayes_kernel.estimators._core.statement import is_given

    rank = int(given) if given.strip().lstrip("+-").isdecimal() else given
    return whole_number("rank", rank) if is_given(rank) else rank


def _lags(name: str, given: str) -> int | list[int]:
    from bayes_kernel.inputs.recipe import lag_orders

    try:
        lags = [int(lag) for lag in given.rstrip(",").split(",")] if "," in given else int(given)
    except ValueError:
        raise SettingError(
            f"{name} must be a number, or a list such as 1,2,5, not {given!r}."
        ) from None
    lag_orders(name, lags)
    return lags
