"""Student-t regression by sampling the latent function, with no part of the package's algebra."""

import numpy as np
from scipy import special, stats

from tests.cases import rbf

# The flat bias is the limit of a normal prior with this variance.
_BIAS_VARIANCE = 1e4


def outlying_sine(n=60, seed=0, share=0.1):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-3, 3, (n, 1))
    sd = np.where(np.arange(n) < share * n, 2.0, 0.1)
    return X, np.sin(X[:, 0]) + sd * rng.normal(size=n)


def _prior(X, point):
    return rbf(X, X, point.sigma) / point.mu + _BIAS_VARIANCE


def gibbs_predictive(X, y, new, point, sweeps=3000, seed=0):
    """Draws of new targets. Each row's noise is normal, given a gamma precision of its own."""
    rng, n, nu = np.random.default_rng(seed), len(y), point.nu
    prior, square = _prior(np.vstack([X, new]), point), (1 - 2 / nu) / point.zeta
    values, vectors = np.linalg.eigh(prior)
    root, variances, draws = vectors * np.sqrt(values.clip(0)), np.full(n, square), []
    for _ in range(sweeps):
        f = root @ rng.normal(size=len(root))
        surprise = y - f[:n] - np.sqrt(variances) * rng.normal(size=n)
        f += prior[:, :n] @ np.linalg.solve(prior[:n, :n] + np.diag(variances), surprise)
        variances = (nu * square + (y - f[:n]) ** 2) / rng.chisquare(nu + 1, n)
        draws.append(f[n:] + np.sqrt(square) * rng.standard_t(nu, len(new)))
    return np.array(draws[sweeps // 10 :])


def annealed_evidence(X, y, point, chains=100, steps=600, seed=0):
    """log p(y | μ, ζ, σ, ν) and its standard error, by annealed importance sampling.

    The path leads from normal noise, whose evidence is known, to Student-t noise.
    """
    rng, n, nu = np.random.default_rng(seed), len(y), point.nu
    square = (1 - 2 / nu) / point.zeta
    prior, variance = _prior(X, point), square * (nu + 3) / (nu + 1)
    total = prior + variance * np.eye(n)
    start = stats.multivariate_normal(cov=total, allow_singular=False).logpdf(y)
    start += 0.5 * np.log(2 * np.pi * _BIAS_VARIANCE)
    gain = np.linalg.solve(total, prior)
    values, vectors = np.linalg.eigh(variance * (gain + gain.T) / 2)
    root, misfit = vectors * np.sqrt(values.clip(0)), y - y @ gain

    def log_ratio(white):
        """Of the two likelihoods, and its gradient, at f = its first mean + root · white."""
        e = misfit - white @ root.T
        student = -special.betaln(0.5, nu / 2) - 0.5 * np.log(nu * square)
        student = student - (nu + 1) / 2 * np.log1p(e**2 / (nu * square))
        normal = -0.5 * (np.log(2 * np.pi * variance) + e**2 / variance)
        slope = (nu + 1) * e / (nu * square + e**2) - e / variance
        return (student - normal).sum(axis=1), slope @ root

    white, log_weights = rng.normal(size=(chains, n)), np.zeros(chains)
    ratio, slope = log_ratio(white)
    heats = np.sin(np.linspace(0, np.pi / 2, steps + 1)) ** 2
    for heat, rise in zip(heats[1:], np.diff(heats), strict=True):
        log_weights += rise * ratio
        # One Hamiltonian move.
        size, first = rng.uniform(0.1, 0.5), rng.normal(size=white.shape)
        trial, momentum, trial_slope = white, first, slope
        for _ in range(5):
            momentum = momentum + size / 2 * (heat * trial_slope - trial)
            trial = trial + size * momentum
            trial_ratio, trial_slope = log_ratio(trial)
            momentum = momentum + size / 2 * (heat * trial_slope - trial)
        energy = (white**2 + first**2 - trial**2 - momentum**2).sum(axis=1) / 2
        taken = np.log(rng.uniform(size=chains)) < energy + heat * (trial_ratio - ratio)
        white[taken], ratio[taken], slope[taken] = (
            trial[taken],
            trial_ratio[taken],
            trial_slope[taken],
        )
    weights = np.exp(log_weights - log_weights.max())
    error = weights.std() / weights.mean() / np.sqrt(chains)
    return start + special.logsumexp(log_weights) - np.log(chains), error
