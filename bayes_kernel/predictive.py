"""The predictive distribution that every model returns."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.innovations.quantiles import by_table, solved
from bayes_kernel.innovations.sums import Law


class Predictive:
    """One distribution for each of n targets, each a mixture of the same K components.

    A component is normal, or Student-t with `dof` degrees of freedom, and its variance is the
    model's plus the noise's. If `convolved`, only the noise has that law, and the model's error is
    an independent normal. A point estimate gives K = 1; posterior draws, averaged models and
    simulated paths give more. The arguments broadcast to (K, n), and `weights` has length K.
    """

    def __init__(
        self,
        means: ArrayLike,
        model_variances: ArrayLike,
        noise_variances: ArrayLike,
        dof: ArrayLike | Laws = np.inf,
        weights: ArrayLike | None = None,
        *,
        convolved: ArrayLike = False,
    ) -> None:
        laws = dof if isinstance(dof, Laws) else Laws.from_dof(dof)
        parts = (
            np.asarray(part, dtype=float) for part in (means, model_variances, noise_variances)
        )
        self.means, self.model_variances, self.noise_variances, _ = np.broadcast_arrays(
            *parts, np.atleast_2d(laws.codes)
        )
        self._laws = laws.broadcast_to(self.means.shape)
        self.convolved = np.broadcast_to(np.asarray(convolved, dtype=bool), self.means.shape)
        mass = np.ones(len(self.means)) if weights is None else np.asarray(weights, dtype=float)
        self.weights = mass / mass.sum()

    @classmethod
    def mixture(
        cls, parts: Sequence["Predictive"], weights: ArrayLike | None = None
    ) -> "Predictive":
        """The weighted average of distributions of the same targets."""
        shares = np.ones(len(parts)) if weights is None else np.asarray(weights, dtype=float)
        mass = np.concatenate([s * part.weights for s, part in zip(shares, parts, strict=True)])
        return cls._joined(parts, 0, mass)

    @classmethod
    def concatenate(cls, parts: Sequence["Predictive"]) -> "Predictive":
        """Distributions of different targets, end to end. Their components must weigh the same."""
        if any(not np.array_equal(part.weights, parts[0].weights) for part in parts):
            raise SettingError("Only distributions with the same component weights can be joined.")
        return cls._joined(parts, 1, parts[0].weights)

    @classmethod
    def _joined(cls, parts: Sequence["Predictive"], axis: int, weights: Array) -> "Predictive":
        join = partial(np.concatenate, axis=axis)
        means, model, noise, convolved = map(join, zip(*(p._fields() for p in parts), strict=True))
        laws = Laws.joined([part._laws for part in parts], join)
        return cls(means, model, noise, laws, weights, convolved=convolved)

    def _fields(self) -> tuple[Array, ...]:
        return self.means, self.model_variances, self.noise_variances, self.convolved

    def __len__(self) -> int:
        return self.means.shape[1]

    def __getitem__(self, targets: Any) -> "Predictive":
        columns = np.atleast_1d(np.arange(len(self))[targets])
        means, model, noise, convolved = (field[:, columns] for field in self._fields())
        laws = self._laws[:, columns]
        return Predictive(means, model, noise, laws, self.weights, convolved=convolved)

    def _replaced(self, **fields: Any) -> "Predictive":
        """The same components, but for these arguments of the constructor."""
        own = {name: value for name, value in vars(self).items() if name != "_laws"}
        own["dof"] = self._laws
        return Predictive(**own | fields)

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=6):
            return f"Predictive(mean={self.mean}, sd={self.sd})"

    @property
    def dof(self) -> Array:
        """Of each component: infinite if it is normal, and NaN if it is no Student-t either."""
        return self._laws.each(lambda innovation: innovation.dof)

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    @property
    def model_sd(self) -> Array:
        """The uncertainty of the mean, the spread between the components included."""
        return np.sqrt(self.weights @ (self.model_variances + (self.means - self.mean) ** 2))

    @property
    def noise_sd(self) -> Array:
        return np.sqrt(self.weights @ self.noise_variances)

    @property
    def sd(self) -> Array:
        return np.hypot(self.model_sd, self.noise_sd)

    def _standard(self) -> tuple[Array, Law]:
        """Each component's scale, and the law of its distance from the mean in that unit."""
        return self._laws.plus_normal(*self._fields()[1:])

    def _gaps(self, y: ArrayLike) -> Array:
        """y − mean, with the components on the last axis but one."""
        values = np.atleast_1d(np.asarray(y, dtype=float))
        if values.shape[-1] not in (1, len(self)) and len(self) > 1:
            raise DataError(f"There are {values.shape[-1]} values for {len(self)} targets.")
        return values[..., None, :] - self.means

    def logpdf(self, y: ArrayLike) -> Array:
        """The log density at `y`, which broadcasts against the targets."""
        scales, law = self._standard()
        densities = law.logpdf(self._gaps(y) / scales) - np.log(scales)
        return special.logsumexp(densities, axis=-2, b=self.weights[:, None])

    def cdf(self, y: ArrayLike) -> Array:
        """The probability of `y` or less."""
        scales, law = self._standard()
        return self.weights @ law.cdf(self._gaps(y) / scales)

    def quantile(self, q: ArrayLike) -> Array:
        """Shape (n,) for one probability, and (len(q), n) for several."""
        probabilities = _probabilities(q)
        flat, rows = probabilities.ravel(), None
        if self.means.size and flat.size and (law := self._laws.common):
            rows = by_table(law, flat, self.weights, self._fields())
        if rows is None:
            rows = np.array([self._quantile(float(p)) for p in flat])
        return rows.reshape(*probabilities.shape, len(self))

    def _quantile(self, probability: float) -> Array:
        scales, law = self._standard()
        near, far = (self.means + scales * end for end in law.quantile_bounds(probability))
        # The components' own quantiles bracket the mixture's.
        low, high = np.minimum(near, far).min(axis=0), np.maximum(near, far).max(axis=0)
        if np.array_equal(low, high, equal_nan=True):
            return low

        def evaluate(x: Array, open_: Array) -> tuple[Array, Array]:
            part = self if len(open_) == len(self) else self[open_]
            return part.cdf(x), np.exp(part.logpdf(x))

        wanted = np.full(len(self), probability)
        usual = self._laws[np.argmax(self.weights)].each(lambda law, q: law.quantile(q), wanted)
        guess = self.mean + self.sd * usual
        return solved(evaluate, wanted, guess, (low, high), 1e-6 * scales.min(axis=0))

    def tail_mean(self, q: float) -> Array:
        """The mean of the values below the q-quantile: minus the expected shortfall."""
        if not 0 < q < 1:
            raise SettingError(f"The tail's probability must lie between 0 and 1, not {q!r}.")
        (scales, law), quantile = self._standard(), self.quantile(q)
        return quantile - self.weights @ (scales * law.shortfall(self._gaps(quantile) / scales)) / q

    def sample(self, n: int, random_state: Seed = None) -> Array:
        """Shape (n, targets). The targets are drawn independently of each other."""
        size = (whole_number("n", n), len(self))
        limits.require_memory(6 * size[0] * size[1], f"Drawing {n:,} samples", "Ask for fewer.")
        rng = generator(random_state)
        chosen = rng.choice(len(self.weights), size=size, p=self.weights), np.arange(len(self))
        means, *spreads = (field[chosen] for field in self._fields())
        scales, law = self._laws[chosen].plus_normal(*spreads)
        return means + scales * law.draw(rng)


def _probabilities(q: ArrayLike) -> Array:
    probabilities = np.asarray(q, dtype=float)
    if not np.all((probabilities >= 0) & (probabilities <= 1)):
        raise SettingError(f"Probabilities must lie between 0 and 1, not {q!r}.")
    return probabilities
