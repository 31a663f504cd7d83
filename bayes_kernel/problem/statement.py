"""Data, parts and priors, and the map between a point and the vector θ of its free variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.innovations import Innovation, Normal
from bayes_kernel.kernels import Kernel, Linear
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.kernels.factorisation import choose_landmarks
from bayes_kernel.priors import REAL, Prior
from bayes_kernel.priors import Normal as NormalPrior
from bayes_kernel.problem.defaults import default_priors, middling, weighted_variance
from bayes_kernel.problem.noise import NoiseDesign
from bayes_kernel.problem.point import Hyperparameters
from bayes_kernel.problem.variables import JointPrior, Variable, gamma_of

_UNIT = NormalPrior(0.0, 1.0, REAL)


@dataclass(frozen=True, eq=False)
class Problem:
    """`settings` holds a fixed value or a prior by name, and all else has its default prior.

    Unless the innovation is conjugate, the evidence is the Laplace approximation at the mode of f
    and b, with the innovation's `precision` over the variance as each row's curvature.
    """

    X: Array  # (N, d), as the kernel sees them
    y: Array  # (N,), in the user's units
    offset: Array  # (N,)
    kernel: Kernel  # placed on the columns of X
    defaults: dict[str, Prior]  # of the kernel and of ζ
    settings: dict[str, Any] = field(default_factory=dict)
    innovation: Innovation = field(default_factory=Normal)
    noise: NoiseDesign | None = None
    landmarks: Array | None = None  # (r, d): the fixed-size kernel's rows; None is exact
    # Up to this quantile over the training rows, what that kernel misses passes for noise.
    usual_miss: float = 0.0
    # In noise sds: the rms error of the fitted values that a quicker algebra may make.
    tolerance: float = 0.0

    # Other problems

    def given(self, **settings: Any) -> "Problem":
        """With these settings, of which None restores the default prior."""
        merged = self.settings | settings
        return replace(self, settings={n: v for n, v in merged.items() if v is not None})

    def with_kernel(self, kernel: Kernel, **settings: Any) -> "Problem":
        """With another kernel, and the default priors that these rows give it."""
        problem = self.given(**dict.fromkeys(self.kernel.hyperparameters()) | settings)
        fixed = {n: v for n, v in problem.settings.items() if not isinstance(v, Prior)}
        defaults = default_priors(self.X, self.y, self.offset, kernel, fixed)
        return replace(problem, kernel=kernel, defaults=defaults)

    def exact(self) -> "Problem":
        """The same model, to be solved to rounding."""
        return replace(self, tolerance=0.0) if self.tolerance else self

    def through(self, landmarks: Array | None) -> "Problem":
        """With landmarks that stand in for the exact kernel, or else to be solved to rounding."""
        if landmarks is None:
            return self.exact()
        return replace(self, landmarks=landmarks, usual_miss=0.0, tolerance=0.0)

    def with_rank(self, rank: int) -> "Problem":
        """With the fixed-size kernel on at most `rank` of its rows."""
        shape = middling(self.X, self.kernel, self.fixed)
        widths = [name for name, (_, key) in self.kernel.shapes.items() if key == "sigma"]

        def narrowed(by: float) -> Covariance:
            return self.unit_covariance(**shape | {name: shape[name] / by for name in widths})

        return replace(self.exact(), landmarks=choose_landmarks(narrowed, self.X, rank))

    def with_constant_mean(self) -> "Problem":
        blank = np.zeros((len(self.y), 1))
        # A constant feature is absorbed by the bias, whatever μ is.
        return replace(self.given(mu=1.0).exact(), X=blank, kernel=Linear(), landmarks=blank[:1])

    def with_known_noise(self, offset: Array) -> "Problem":
        return replace(self, offset=offset, noise=None, innovation=Normal())

    def of_rows(self, rows: Array | slice) -> "Problem":
        noise = self.noise and self.noise.of_rows(rows)
        return replace(self, X=self.X[rows], y=self.y[rows], offset=self.offset[rows], noise=noise)

    def flat_twins(self) -> Iterator["Problem"]:
        """Problems for a scan, which knows flat priors only: the user's are dropped, or fixed."""
        given = {v.name: v.prior for v in self.variables.values() if v.given}
        scales, widths = (given.keys() & names for names in (("mu", "zeta"), ("sigma",)))
        for held in dict.fromkeys(map(frozenset, ((), scales, widths, scales | widths))):
            values = {name: float(np.exp(given[name].typical)) for name in held}
            yield self.given(**dict.fromkeys(scales | widths) | values) if given else self

    # What the fast routes ask

    @property
    def is_plain(self) -> bool:
        """Whether the noise is normal, and constant but for known weights."""
        return self.noise is None and self.innovation.conjugate

    @property
    def has_widths_only(self) -> bool:
        """Whether the kernel is a simple one, with nothing to infer of its shape but σ."""
        return len(self.kernel.factors) == 1 and set(self.free(self.kernel.shapes)) <= {"sigma"}

    @property
    def has_one_width(self) -> bool:
        """The same with one σ for all inputs, so that a table of σ and γ covers the kernel."""
        return self.has_widths_only and not any(
            self.variables[name].vector for name in self.free(self.kernel.shapes)
        )

    # The hyperparameters

    @cached_property
    def sizes(self) -> dict[str, int | None]:
        """Of every hyperparameter, in the order of θ. None stands for a scalar."""
        kernel = self.kernel
        sizes: dict[str, int | None] = dict.fromkeys([*kernel.amplitudes, "zeta"])
        for name, (k, key) in kernel.shapes.items():
            factor = kernel.factors[k]
            separate = factor.ard and factor.declared()[key].per_input
            sizes[name] = factor.view(self.X[:1]).shape[1] if separate else None
        sizes |= {} if self.noise is None else self.noise.sizes
        if taken := sizes.keys() & self.innovation.declared().keys():
            raise SettingError(f"The innovation's {taken} is another part's name too. Rename it.")
        return sizes | dict.fromkeys(self.innovation.declared())

    @cached_property
    def fixed(self) -> dict[str, Any]:
        given = {name: self.settings[name] for name in self.sizes if name in self.settings}
        return {name: value for name, value in given.items() if not isinstance(value, Prior)}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The hyperparameters that are not fixed."""
        defaults = self.defaults | ({} if self.noise is None else self.noise.priors | {"u": _UNIT})
        defaults |= {n: d.prior for n, d in self.innovation.declared().items() if d.prior}
        variables, start = {}, 0
        for name, size in self.sizes.items():
            if name not in self.fixed:
                given, where = name in self.settings, slice(start, start + (size or 1))
                prior = self.settings.get(name) or defaults.get(name)
                if prior is None:
                    raise SettingError(f"{name} has no default prior. Declare one, or give one.")
                # In log γ, the ends of a prior on μ would move with ζ.
                relative = name in self.kernel.amplitudes and not (given and prior.box[1] < np.inf)
                variables[name] = Variable(name, where, size is not None, prior, given, relative)
                start = where.stop
        return variables

    def free(self, names: Any) -> list[str]:
        return [name for name in names if name in self.variables]

    def positions(self, names: Any) -> Array:
        """In θ, of those of `names` that are free."""
        parts = [np.r_[self.variables[name].where] for name in self.free(names)]
        return np.concatenate([np.empty(0, np.intp), *parts])

    @cached_property
    def n_free(self) -> int:
        return len(self.positions(self.variables))

    def covariance(self, point: Mapping[str, Any]) -> Covariance:
        return Covariance(self.kernel, point)

    def unit_covariance(self, **shape: Any) -> Covariance:
        """With each μ at 1, and a middling value for any shape that is neither given nor fixed."""
        known = self.fixed | shape
        if self.kernel.shapes.keys() - known.keys():
            known = middling(self.X, self.kernel, known)
        return Covariance(self.kernel, known | dict.fromkeys(self.kernel.amplitudes, 1.0))

    def at_width(self, log_sigma: float) -> Covariance:
        """`unit_covariance` at a common σ, unless that is fixed."""
        return self.unit_covariance(**dict.fromkeys(self.free(["sigma"]), np.exp(log_sigma)))

    def law(self, point: Mapping[str, Any]) -> Innovation:
        return self.innovation.at(**{name: point[name] for name in self.innovation.declared()})

    # θ

    def log_zeta(self, theta: Array) -> Any:
        zeta = self.variables.get("zeta")
        return np.log(self.fixed["zeta"]) if zeta is None else theta[..., zeta.index]

    def widening(self, theta: Array) -> Array:
        """τ²λ."""
        assert self.noise is not None
        tau = self.variables.get("tau")
        squared = self.fixed["tau"] ** 2 if tau is None else np.exp(2 * theta[tau.index])
        return squared * self.noise.information

    def point(self, theta: Array) -> Hyperparameters:
        """The hyperparameters at θ, the fixed ones included. θ may have leading axes."""
        theta, values = np.asarray(theta, dtype=float), dict(self.fixed)
        for name, variable in self.variables.items():
            t = theta[..., variable.index]
            t = self.log_zeta(theta) - t if variable.relative else t.copy()[()]
            values[name] = variable.prior.domain.value(t)
        return Hyperparameters(**{name: values[name] for name in self.sizes})

    def theta(self, point: Mapping[str, Any], shape: tuple[int, ...] = ()) -> Array:
        """The inverse of `point`."""
        theta = np.empty((*shape, self.n_free))
        for name, variable in self.variables.items():
            value = point["zeta"] / point[name] if variable.relative else point[name]
            theta[..., variable.index] = variable.prior.domain.coordinate(value)
        return theta

    @cached_property
    def jacobian(self) -> Array:
        """Of the hyperparameters' own coordinates, such as log μ, in θ. It is its own inverse."""
        jacobian = np.eye(self.n_free)
        for at in self.positions(name for name, v in self.variables.items() if v.relative):
            jacobian[at, at], jacobian[at, self.positions(["zeta"])] = -1.0, 1.0
        return jacobian

    # The prior

    @cached_property
    def log_prior(self) -> JointPrior:
        return JointPrior(list(self.variables.values()), self.n_free, self.log_zeta, self.widening)

    @property
    def bounds(self) -> SimpleNamespace:
        """The ends of the default priors, as `log_gamma`, `log_zeta`, `log_sigma` and so on."""
        kernel, ends = self.kernel, {name: prior.box for name, prior in self.defaults.items()}
        names = {name: gamma_of(name) if name in kernel.amplitudes else name for name in ends}
        return SimpleNamespace(**{f"log_{names[name]}": ends[name] for name in ends})

    def box(self) -> tuple[Array, Array]:
        """The lower and upper ends of the prior's support in θ."""
        lower, upper = np.empty((2, self.n_free))
        for variable in self.variables.values():
            lower[variable.where], upper[variable.where] = variable.box
        return lower, upper

    def centre(self) -> Hyperparameters:
        """The middle of each prior, but with the ζ of a constant mean under a flat one."""
        theta = np.empty(self.n_free)
        for variable in self.variables.values():
            theta[variable.where] = variable.prior.typical
        if (zeta := self.variables.get("zeta")) and not zeta.given:
            theta[zeta.index] = np.clip(self._log_zeta_of_constant, *zeta.box)
        for variable in self.variables.values():
            if variable.tied:
                theta[variable.index] = self.log_zeta(theta) - variable.prior.typical
        return self.point(theta)

    def reach(self, name: str) -> tuple[float, float]:
        """A finite range of the coordinate of ζ or of a kernel's shape, around its posterior."""
        if name in self.fixed:
            return (float(np.log(np.ravel(self.fixed[name])[0])),) * 2
        default, variable = self.defaults[name], self.variables[name]
        usual = default.reach((default.typical,) * 2) if np.isinf(default.box[1]) else default.box
        return variable.prior.reach(usual) if variable.given else usual

    def gamma_reach(self) -> tuple[float, float]:
        """The same of log γ, for a kernel of one term."""
        zeta = np.array(self.reach("zeta"))
        if "mu" in self.fixed:
            lower, upper = zeta - np.log(self.fixed["mu"])
            return lower, upper
        usual, mu = np.array(self.defaults["mu"].box), self.variables["mu"]
        if mu.given:
            if prior := self.variables.get("zeta"):
                zeta = self._log_zeta_of_constant + np.array([-2.0, 2.0])
                zeta = np.array(prior.prior.reach(tuple(zeta)) if prior.given else zeta)
            ends = zeta - np.array(mu.prior.reach(tuple(zeta - usual[::-1])))[::-1]
            usual = ends if "zeta" in self.fixed else np.sort(np.r_[ends, usual])[[0, -1]]
        return float(usual[0]), float(usual[1])

    def log_scale_prior(self, log_gamma: Array, log_zeta: Array) -> Array:
        """The log prior density of those of μ and ζ that are free, for a kernel of one term."""
        total = np.zeros(np.broadcast_shapes(np.shape(log_gamma), np.shape(log_zeta)))
        if mu := self.variables.get("mu"):
            total += mu.prior.log_density(log_zeta - log_gamma if mu.given else log_gamma)
        if zeta := self.variables.get("zeta"):
            total += zeta.prior.log_density(log_zeta)
        return total

    @cached_property
    def _log_zeta_of_constant(self) -> float:
        return float(-np.log(weighted_variance(self.y, np.exp(-self.offset))))
