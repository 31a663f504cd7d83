"""The statement of the model that `evidence` and `gp` each solve in their own way.

    yᵢ = f(xᵢ) + b + eᵢ,    f ~ GP(0, K/μ),    b flat,
    log Var eᵢ = −log ζ + offsetᵢ + L tanh((βᵀzᵢ + g(zᵢ)) / L).

Under constant noise only the offset remains, as minus the log of the sample's weight.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.kernels import Kernel

# The fixed-size kernel is K(x, L) (K(L, L) + εI)⁻¹ K(L, x′); ε is this times the mean of K(l, l).
LANDMARK_JITTER = 1e-10
# What it usually misses of the prior variance is measured at up to this many training rows.
USUAL_MISS_ROWS = 4096

# The priors of the joint model: Student-t on log ζ; normal on log τ and on log(ν − 2).
LOG_ZETA_PRIOR_DOF = 4.0
LOG_TAU_PRIOR_SD = 1.0
LOG_EXCESS_NU_PRIOR_MEAN = float(np.log(6.0))
LOG_EXCESS_NU_PRIOR_SD = 1.0


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """One point of the model. `sigma` holds one width, or one for each input."""

    mu: float
    zeta: float
    sigma: Array
    beta: Array = field(default_factory=lambda: np.empty(0))
    tau: float = 0.0
    u: Array = field(default_factory=lambda: np.empty(0))
    nu: float = np.inf

    @property
    def gamma(self) -> float:
        return self.zeta / self.mu


@dataclass(frozen=True)
class Bounds:
    """The ends of the flat priors on log γ, log ζ and log σ."""

    log_gamma: tuple[float, float]
    log_zeta: tuple[float, float]
    log_sigma: tuple[float, float]


@dataclass(frozen=True, eq=False)
class NoiseDesign:
    """The regression of the log noise variance, on the rows of a problem.

    β ~ N(0, linear_sd²), and g = basis · v with v ~ N(0, τ²), where log τ is centred on
    log `amplitude`. log ζ has a Student-t prior in place of the flat one, unless its scale is
    infinite.

    The regression s = βᵀz + g enters as L tanh(s/L), with L = `limit`. Without that, tied targets
    such as a run of zero returns would drive their variance to 0 and the likelihood to infinity.

    The free variables are u, with vₖ = uₖ τ / √(1 + τ²λₖ) and so uₖ ~ N(0, 1 + τ²λₖ), where λₖ
    is the Fisher `information` of the k-th of the orthogonal basis functions. The posterior of u
    then has about unit width at every τ: NUTS meets no funnel, and the joint mode puts τ where
    its Laplace-approximated marginal peaks.
    """

    linear: Array  # (N, p)
    linear_sd: Array  # (p,)
    basis: Array  # (N, m); m may be 0, and then there is no τ
    information: Array  # (m,)
    amplitude: float
    log_zeta_mean: float
    log_zeta_scale: float
    limit: float

    def of_rows(self, rows: Array | slice) -> "NoiseDesign":
        return replace(self, linear=self.linear[rows], basis=self.basis[rows])


@dataclass(frozen=True, eq=False)
class Problem:
    """Data, kernel and prior. A hyperparameter that is given is fixed, and None is inferred.

    Student-t noise (`student`) has the variance above and ν > 2. Its evidence is the Laplace
    approximation at the mode of f and b. The curvature of a row is that of the normal density of
    the same height, κ/variance with κ = 2π/((ν − 2) B(½, ν/2)²): the Fisher information would
    overrate fits that pass through the rows by up to 0.1 nats each, and so find signal in noise.
    """

    X: Array  # (N, d), as the kernel sees them
    y: Array  # (N,), in the user's units
    offset: Array  # (N,)
    kernel: Kernel
    bounds: Bounds
    mu: float | None = None
    zeta: float | None = None
    sigma: Array | None = None  # [1.0] for a kernel without a width
    ard: bool = False
    noise: NoiseDesign | None = None
    student: bool = False
    landmarks: Array | None = None  # (r, d): the fixed-size kernel's rows; None is exact
    # Up to this quantile over the training rows, what that kernel misses passes for noise.
    usual_miss: float = 0.0

    @cached_property
    def coordinates(self) -> dict[str, slice]:
        """Where each free variable lies in the vector θ, on which the priors are stated."""
        n_basis = 0 if self.noise is None else self.noise.basis.shape[1]
        sizes = {
            "log_gamma": int(self.mu is None),
            "log_zeta": int(self.zeta is None),
            "log_sigma": (self.X.shape[1] if self.ard else 1) * (self.sigma is None),
            "beta": 0 if self.noise is None else self.noise.linear.shape[1],
            "log_tau": int(n_basis > 0),
            "u": n_basis,
            "log_excess_nu": int(self.student),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
            if size
        }

    @property
    def n_free(self) -> int:
        return sum(where.stop - where.start for where in self.coordinates.values())

    @property
    def flat_zeta(self) -> bool:
        return self.noise is None or bool(np.isinf(self.noise.log_zeta_scale))

    def box(self) -> tuple[Array, Array]:
        """The lower and upper ends of the prior's support in θ."""
        lower, upper = np.full(self.n_free, -np.inf), np.full(self.n_free, np.inf)
        flat = ["log_gamma", "log_sigma", *(["log_zeta"] if self.flat_zeta else [])]
        for name, where in self.coordinates.items():
            if name in flat:
                lower[where], upper[where] = getattr(self.bounds, name)
        return lower, upper

    def point(self, theta: Array) -> Hyperparameters:
        """The hyperparameters at θ, the fixed ones included."""
        free = {name: np.array(theta[where]) for name, where in self.coordinates.items()}

        def positive(name: str, absent: float) -> float:
            return float(np.exp(free[name][0])) if name in free else absent

        zeta = positive("log_zeta", self.zeta or 0.0)
        return Hyperparameters(
            mu=self.mu or zeta / positive("log_gamma", 1.0),
            zeta=zeta,
            sigma=np.exp(free["log_sigma"]) if self.sigma is None else self.sigma,
            beta=free.get("beta", np.empty(0)),
            tau=positive("log_tau", 0.0),
            u=free.get("u", np.empty(0)),
            nu=2 + positive("log_excess_nu", np.inf),
        )

    def theta(self, point: Hyperparameters) -> Array:
        """The inverse of `point`."""
        positive: dict[str, Array | float] = {
            "log_gamma": point.gamma,
            "log_zeta": point.zeta,
            "log_sigma": point.sigma,
            "log_tau": point.tau,
            "log_excess_nu": point.nu - 2,
        }
        theta = np.empty(self.n_free)
        for name, where in self.coordinates.items():
            theta[where] = np.log(positive[name]) if name in positive else getattr(point, name)
        return theta
