"""The package's errors and warnings."""


class BayesKernelError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class DataError(BayesKernelError):
    """The data cannot be used as they are."""


class SettingError(BayesKernelError):
    """An argument has no meaning, or contradicts another."""


class FileError(BayesKernelError):
    """A file cannot be read or written."""


class LimitError(BayesKernelError):
    """The request is past one of the documented limits."""


class BayesKernelWarning(UserWarning):
    """Trouble that still gives an answer. The result records it too."""


class BoundWarning(BayesKernelWarning):
    """A hyperparameter stopped on a bound of the prior that limits the fit."""


class ConvergenceWarning(BayesKernelWarning):
    """An optimiser or solver stopped before it reached its tolerance."""


class PriorWarning(BayesKernelWarning):
    """The data contradict a prior that was given, or it could not be kept as it was."""


class SamplingWarning(BayesKernelWarning):
    """The posterior draws are doubtful: divergences, poor mixing or a poor surrogate."""


class SlowRouteWarning(BayesKernelWarning):
    """The sampler has no fast route for this model, and will take long."""


class ApproximationWarning(BayesKernelWarning):
    """The rows are too many for the exact algebra, and no affordable rank comes close to it."""


class JitterWarning(BayesKernelWarning):
    """The noise variance was raised slightly to make a singular matrix factorise."""


class RepeatedRowsWarning(BayesKernelWarning):
    """Exact copies of rows were merged, because they would pass for noise-free data."""


class TiedTargetsWarning(BayesKernelWarning):
    """Many targets have one and the same value, which no continuous noise describes."""


class AlignmentWarning(BayesKernelWarning):
    """The order of the rows, or which of them belong together, is in doubt."""


class JumpWarning(BayesKernelWarning):
    """A series has a jump that looks like a split or a bad tick."""


class CalendarWarning(BayesKernelWarning):
    """The dates have a hole or uneven steps, or a market's holidays are not known."""


class ConstantInputWarning(BayesKernelWarning):
    """An input did not vary in training, so its effect is unknown and it is ignored."""


class UnusedInputWarning(BayesKernelWarning):
    """A model cannot use a column or a season that it was given, and leaves it out."""


class StaleInputWarning(BayesKernelWarning):
    """An exogenous input ended well before the series, and its last value is carried forward."""


class ExplosivePathWarning(BayesKernelWarning):
    """Simulated paths left every plausible range and were held at its edge."""


class CointegrationWarning(BayesKernelWarning):
    """The series show no significant cointegration."""


class SelectionWarning(BayesKernelWarning):
    """The evidence supports none of the candidate inputs."""


class ComparisonWarning(BayesKernelWarning):
    """The best model of a comparison has an evidence that is known to be too high."""


class WideTubeWarning(BayesKernelWarning):
    """Every target lies within the tube of a support vector machine, which then learns nothing."""


class VolatilityFloorWarning(BayesKernelWarning):
    """A volatility model predicted a standard deviation near or below zero, which was raised."""


class FailedWindowWarning(BayesKernelWarning):
    """Some windows of a backtest failed. The others are kept."""


class ReadingWarning(BayesKernelWarning):
    """A file was read, but something in it should be checked."""


class MissingInputWarning(BayesKernelWarning):
    """A range or a measure is missing and was estimated, or a gap in the dates shifts a season."""


class BarWarning(MissingInputWarning):
    """A high, a low or a measure is impossible, frozen or mis-scaled, and was set aside."""


class LookAheadWarning(BayesKernelWarning):
    """A backtest scores dates that a learned prior has seen."""


class Doubt(str):
    """A sentence for a result's `doubts_`, with the class of the warning that gives it."""

    category: type[BayesKernelWarning]

    def __new__(cls, text: str, category: type[BayesKernelWarning] = BayesKernelWarning) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.category = category
        return doubt
