"""The regression of the log noise variance, on the rows of a problem."""

from dataclasses import dataclass, replace

from bayes_kernel._support.arrays import Array
from bayes_kernel.priors import Prior


@dataclass(frozen=True, eq=False)
class NoiseDesign:
    """s = βᵀz + g, where g = basis · v and v ~ N(0, τ²).

    It enters as L tanh(s/L), with L = `limit`. Without that, tied targets such as a run of zero
    returns would drive their variance to 0 and the likelihood to infinity.

    The free variables are u, with vₖ = uₖ τ / √(1 + τ²λₖ) and so uₖ ~ N(0, 1 + τ²λₖ), where λₖ
    is the Fisher `information` of the k-th of the orthogonal basis functions. The posterior of u
    then has about unit width at every τ: NUTS meets no funnel, and the joint mode puts τ where
    its Laplace-approximated marginal peaks.
    """

    linear: Array  # (N, p)
    basis: Array  # (N, m); m may be 0, and then there is no τ
    information: Array  # (m,)
    limit: float
    priors: dict[str, Prior]  # the defaults of "beta" and "tau", and any of its own for "zeta"

    def of_rows(self, rows: Array | slice) -> "NoiseDesign":
        return replace(self, linear=self.linear[rows], basis=self.basis[rows])

    @property
    def sizes(self) -> dict[str, int | None]:
        """Of each hyperparameter; None for a scalar."""
        n_basis = self.basis.shape[1]
        return {"beta": self.linear.shape[1]} | ({"tau": None, "u": n_basis} if n_basis else {})
