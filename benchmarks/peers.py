"""Other libraries on the same problem, each maximising its own marginal likelihood.

Each function prepares a fit and returns it. Targets are standardised, as these libraries advise,
and the result is the width that was found, in our convention.
"""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array


def _unit(y: Array) -> Array:
    warnings.simplefilter("ignore")
    return (y - y.mean()) / y.std()


def scikit_learn(X: Array, y: Array) -> Callable[[], float]:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    model, y = GaussianProcessRegressor(ConstantKernel() * RBF() + WhiteKernel()), _unit(y)
    return lambda: float(np.sqrt(2) * model.fit(X, y).kernel_.k1.k2.length_scale)


def gpy(X: Array, y: Array) -> Callable[[], float]:
    import GPy

    y = _unit(y)

    def fit() -> float:
        model = GPy.models.GPRegression(X, y[:, None])
        model.optimize()
        return float(np.sqrt(2) * model.kern.lengthscale[0])

    return fit


def gpytorch_lbfgs(X: Array, y: Array) -> Callable[[], float]:
    import gpytorch
    import torch

    inputs, targets = torch.tensor(X), torch.tensor(_unit(y))

    class Model(gpytorch.models.ExactGP):
        def __init__(self) -> None:
            super().__init__(inputs, targets, gpytorch.likelihoods.GaussianLikelihood())
            self.mean = gpytorch.means.ConstantMean()
            self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel())

        def forward(self, x: Any) -> Any:
            return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))

    def fit() -> float:
        model = Model().double()
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        optimiser = torch.optim.LBFGS(
            model.parameters(), max_iter=50, line_search_fn="strong_wolfe"
        )

        def loss() -> Any:
            optimiser.zero_grad()
            value = -evidence(model(inputs), targets)
            value.backward()
            return value

        with gpytorch.settings.fast_computations(False, False, False):
            optimiser.step(loss)
        return float(np.sqrt(2) * model.kernel.base_kernel.lengthscale.item())

    return fit


def neo_ls_svm(X: Array, y: Array) -> Callable[[], str]:
    from neo_ls_svm import NeoLSSVM

    y = _unit(y)
    return lambda: f"γ = {NeoLSSVM().fit(X, y).γ_:.3g}, by leave-one-out"


def _marginal_model(X: Array, y: Array) -> Any:
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with pm.Model() as model:
        amplitude, length, noise = (pm.LogNormal(n, 0, 2) for n in ("amplitude", "length", "noise"))
        covariance = amplitude**2 * pm.gp.cov.ExpQuad(X.shape[1], ls=length)
        pm.gp.Marginal(cov_func=covariance).marginal_likelihood("y", X, _unit(y), sigma=noise)
    return model


def marginal_map(X: Array, y: Array) -> Callable[[], float]:
    import pymc as pm

    def fit() -> float:
        with _marginal_model(X, y):
            return float(np.sqrt(2) * pm.find_MAP(progressbar=False)["length"])

    return fit


def marginal_gradient(X: Array, y: Array) -> Callable[[], str]:
    """One gradient of `pm.gp.Marginal`, which is what a leapfrog step costs."""
    model = _marginal_model(X, y)
    density = model.logp_dlogp_function(ravel_inputs=True)
    density.set_extra_values({})
    density(np.zeros(3))
    return lambda: f"logp = {float(density(np.zeros(3))[0]):.1f}"


def marginal_nuts(X: Array, y: Array) -> Callable[[], float]:
    """Effective draws for each gradient, warm-up included, of a short run of NUTS."""
    import arviz as az
    import pymc as pm

    def sample() -> float:
        with _marginal_model(X, y):
            idata = pm.sample(
                300, tune=300, chains=1, random_seed=0, progressbar=False, nuts_sampler="pymc"
            )
        least = min(float(az.ess(idata)[name]) for name in ("amplitude", "length", "noise"))
        # Warm-up is charged at the rate of sampling, which flatters the peer.
        return least / (2 * float(idata.sample_stats["n_steps"].sum()))

    return sample
