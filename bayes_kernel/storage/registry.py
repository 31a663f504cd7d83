"""The only classes that a saved model can name, and the state that each declares.

The names of the classes and of their state are part of the format, and never change. A class may
move or be renamed, and so may an attribute: only the right side of its entry follows it.
"""

from dataclasses import dataclass
from importlib import import_module

from bayes_kernel.errors import FileError


@dataclass(frozen=True)
class Declared:
    """A model's arguments are always saved. `state` lists the rest, as `name` or `name:attribute`.

    A bare name stands for the attribute `name_`.
    """

    place: str
    state: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        entries = self.state.split()
        entries += _OF_A_FORECASTER.split() * ("history" in entries)
        pairs = (entry.partition(":") for entry in entries)
        return {name: attribute or f"{name}_" for name, _, attribute in pairs}


# What every model that has a history may hold beside it.
_OF_A_FORECASTER = "window:_kept_window fitted_to:_fitted_to input_doubts superseded:_superseded"
_COLUMNS = "n_inputs:n_features_in_ input_names:feature_names_in_ time_units superseded:_superseded"
_LSSVM = (
    f"{_COLUMNS} scaling problem point draws posterior:idata_ updated_problem:level1_problem_ "
    "status diagnostics dual_coef intercept coords landmarks group_landmarks"
)
_WITNESS = "past cap starts known_share slopes reach"
_MEASURED = "history mean scale measure law slopes measure_sd converged"
_SMOOTHING = "history period smoother last_row"
_NETWORK = f"{_COLUMNS} scaling target_mean target_sd output_weights validation_errors converged"

CLASSES = {
    # Estimators
    "AdaptiveSVR": Declared(
        "estimators.adaptive_svr.AdaptiveSVR",
        f"{_COLUMNS} scaling target_sd support support_vectors dual_coef intercept n_iter "
        "converged",
    ),
    "HeteroskedasticLSSVR": Declared(
        "estimators.heteroskedastic.HeteroskedasticLSSVR",
        f"{_LSSVM} noise_map noise_arguments noise_names noise_time_units offset_mean",
    ),
    "LSSVR": Declared("estimators.lssvr.LSSVR", _LSSVM),
    "ModelAverage": Declared(
        "estimators.selection.averaging.ModelAverage",
        f"{_COLUMNS} estimators positions weights table",
    ),
    "Pruned": Declared(
        "estimators.wrappers.sparse.Pruned",
        f"{_COLUMNS} estimator support loss expected_loss table",
    ),
    "RecencyWeighted": Declared(
        "estimators.wrappers.recency.RecencyWeighted",
        f"{_COLUMNS} estimator rate weights new_weight table",
    ),
    "Robust": Declared(
        "estimators.wrappers.robust.Robust",
        f"{_COLUMNS} estimator weights outliers outlier_share outlier_variance n_iter converged",
    ),
    "SelectedInputs": Declared(
        "estimators.selection.subsets.SelectedInputs",
        f"{_COLUMNS} estimator positions selected path",
    ),
    "TwoStageLSSVR": Declared(
        "estimators.two_stage.TwoStageLSSVR",
        f"{_COLUMNS} constant volatility estimator innovations floor n_floored typical_variance "
        "has_noise_inputs noise_names noise_time_units",
    ),
    "ValidationSearch": Declared(
        "estimators.selection.validation_search.ValidationSearch",
        f"{_COLUMNS} estimator best_params table",
    ),
    # The forecaster and its recipes
    "Forecaster": Declared(
        "forecaster.core.Forecaster",
        "history estimator inputs noise_inputs training_index path_seed residual_variance "
        "weighted_losses season season_log_odds",
    ),
    "AbsoluteShocks": Declared("inputs.shocks.AbsoluteShocks", "shocks"),
    "BlendInputs": Declared("inputs.blend.Blend", "shocks"),
    "Calendar": Declared("inputs.calendar.Calendar", "step edges"),
    "Filtered": Declared("inputs.filtered.Filtered"),
    "Joined": Declared("inputs.joined.Joined", "kept"),
    "Known": Declared("inputs.calendar.Known", "varied usual opening"),
    "Measure": Declared("inputs.measure.Measure", f"{_WITNESS} power"),
    "Past": Declared("inputs.past.Past", "shocks cap starts"),
    "Range": Declared("inputs.measure.Range", _WITNESS),
    "Volatility": Declared(
        "inputs.volatility.Volatility", "past inputs names prior covered set_aside"
    ),
    "ErrorCorrectionInputs": Declared(
        "inputs.error_correction.ErrorCorrectionInputs", "relation cointegrated lags"
    ),
    "Lags": Declared("inputs.lags.Lags", "lags exog_lags exog_transforms lead"),
    "RDPInputs": Declared("inputs.rdp.RDPInputs", "mean sd"),
    # Rivals
    "AR": Declared("baselines.autoregression.AR", "history terms exog_names solution"),
    "BackPropagation": Declared("baselines.networks.BackPropagation", f"{_NETWORK} hidden_weights"),
    "Blend": Declared("baselines.volatility.Blend", "history mean variance"),
    "GARCH": Declared(
        "baselines.garch.GARCH",
        "history mean omega alpha gamma beta dof skew start_variance opening converged",
    ),
    "EGARCH": Declared(
        "baselines.egarch.EGARCH",
        "history mean scale omega alpha gamma beta law start opening converged",
    ),
    "HAR": Declared("baselines.realised.HAR", f"{_MEASURED} line"),
    "RealizedGARCH": Declared("baselines.realised.RealizedGARCH", f"{_MEASURED} omega beta gamma"),
    "NadarayaWatson": Declared(
        "baselines.nadaraya_watson.NadarayaWatson",
        "history terms inputs targets scale bandwidth variance",
    ),
    "PowerAR": Declared(
        "baselines.volatility.PowerAR", "history terms solution mean scale variance_factor"
    ),
    "PrunedOLS": Declared(
        "baselines.linear.PrunedOLS", f"{_COLUMNS} kept coef intercept dof regression"
    ),
    "RBFNetwork": Declared("baselines.networks.RBFNetwork", f"{_NETWORK} centres widths n_iter"),
    "RandomWalk": Declared("baselines.random_walk.RandomWalk", "history drift variance"),
    "SeasonalNaive": Declared("baselines.seasonal.SeasonalNaive", _SMOOTHING),
    "ETS": Declared("baselines.seasonal.ETS", f"{_SMOOTHING} form aicc"),
    "Theta": Declared("baselines.seasonal.Theta", f"{_SMOOTHING} seasonal"),
}
# Immutable values, which are made again from their fields.
CLASSES |= {
    name: Declared(place)
    for name, place in {
        "RBF": "kernels.stationary.RBF",
        "Matern32": "kernels.stationary.Matern32",
        "Matern52": "kernels.stationary.Matern52",
        "RationalQuadratic": "kernels.stationary.RationalQuadratic",
        "Periodic": "kernels.stationary.Periodic",
        "Linear": "kernels.inner_product.Linear",
        "Polynomial": "kernels.inner_product.Polynomial",
        "Tanh": "kernels.inner_product.Tanh",
        "Sum": "kernels.base.Sum",
        "Product": "kernels.base.Product",
        "NormalInnovation": "innovations.normal.Normal",
        "StudentInnovation": "innovations.student.StudentT",
        "SkewStudentInnovation": "innovations.skewed.SkewStudentT",
        "Domain": "priors.domains.Domain",
        "FlatPrior": "priors.densities.Flat",
        "NormalPrior": "priors.densities.Normal",
        "StudentPrior": "priors.densities.Student",
        "TabulatedPrior": "priors.densities.Tabulated",
        "Problem": "problem.statement.Problem",
        "NoiseDesign": "problem.noise.NoiseDesign",
        "Draws": "estimators._core.draws.Draws",
        "NoiseMap": "estimators._core.noise_map.NoiseMap",
        "Scaling": "estimators._core.inputs.Scaling",
        "History": "series.history.History",
        "Shocks": "inputs.shocks.Shocks",
        "Season": "forecaster.season.Season",
        "SeasonalLags": "inputs.season.SeasonalLags",
        "Smoother": "baselines.smoothing.Smoother",
        "Cap": "inputs.sizes.Cap",
        "NoisePrior": "inputs.learned.NoisePrior",
        "LearnedRegression": "inputs.learned.Regression",
        "EngleGranger": "series.cointegration.EngleGranger",
        "LeastSquares": "baselines.least_squares.LeastSquares",
    }.items()
}
_NAMES = {f"bayes_kernel.{declared.place}": name for name, declared in CLASSES.items()}


def name_of(kind: type) -> str | None:
    return _NAMES.get(f"{kind.__module__}.{kind.__qualname__}")


def class_named(name: str) -> type:
    if name not in CLASSES:
        raise FileError(
            f"The file holds a {name!r}, which this release does not have. Upgrade bayes_kernel."
        )
    module, _, attribute = CLASSES[name].place.rpartition(".")
    return getattr(import_module(f"bayes_kernel.{module}"), attribute)
