"""Runs NUTS on a target, by nutpie or by PyMC's own sampler. Neither compiles anything."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pymc as pm

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.interrupts import interruptible
from bayes_kernel._support.parallel import parallel_map
from bayes_kernel._support.settings import Run
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.ops import INTERPRETED, DensityOp
from bayes_kernel.gp.sampling.targets import Target


@dataclass(frozen=True, eq=False)
class Chains:
    theta: Array  # (chains, draws, n_free)
    stats: dict[str, Array]  # each (chains, draws)

    @property
    def flat(self) -> Array:
        return self.theta.reshape(self.theta.shape[0] * self.theta.shape[1], -1)


def run_nuts(target: Target, run: Run, on_draw: Callable[[], None]) -> Chains:
    """The chains run one after another: they call into Python, so threads would only queue."""
    return _joined([_chain(target, run, on_draw, k) for k in range(run.chains)])


def run_nuts_in_processes(target: Target, run: Run, workers: int) -> Chains:
    """The same draws, for a target that is worth the seconds that a process takes to start."""
    one = partial(_chain, target, run, lambda: None)
    return _joined(parallel_map(one, range(run.chains), n_jobs=workers, description="NUTS chains"))


def _chain(target: Target, run: Run, on_draw: Callable[[], None], number: int) -> Chains:
    own = replace(run, seed=int(np.random.default_rng([run.seed, 0, number]).integers(2**31)))
    # Both samplers swallow an interrupt, and return the draws that they have.
    with interruptible():
        z, stats = (_nutpie if run.sampler == "nutpie" else _pymc)(target, own, on_draw)
    if z.shape[1] < run.draws or np.isnan(z).any():
        raise KeyboardInterrupt
    return Chains(np.apply_along_axis(target.theta, -1, z), stats)


def _joined(chains: list[Chains]) -> Chains:
    stats = {name: np.concatenate([c.stats[name] for c in chains]) for name in chains[0].stats}
    return Chains(np.concatenate([chain.theta for chain in chains]), stats)


def _start(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-1.0, 1.0, size)


def _nutpie(
    target: Target, run: Run, on_draw: Callable[[], None]
) -> tuple[Array, dict[str, Array]]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def density(z: Array) -> tuple[float, Array]:
        # A wild step during tuning may overflow. It counts as a divergence.
        with np.errstate(all="ignore"):
            value, gradient = target(z)
        if np.isfinite(value + gradient.sum()):
            return value, gradient
        return -np.inf, np.zeros(len(z))

    def recorded(z: Array) -> dict[str, Array]:
        on_draw()
        return {"z": np.array(z)}

    model = from_pyfunc(
        target.size,
        lambda: density,
        lambda *seeds: recorded,
        [np.dtype(float)],
        [(target.size,)],
        ["z"],
        make_initial_point_fn=lambda seed: _start(target.size, seed),
    )
    trace = nutpie.sample(
        model,
        draws=run.draws,
        tune=run.tune,
        chains=1,
        cores=1,
        seed=run.seed,
        target_accept=target.target_accept,
        # The noise's coordinates are correlated in ways that the curvature at the mode misses.
        **(compat.low_rank_options(nutpie.sample) if target.size > 3 else {}),
        maxdepth=target.max_depth,
        save_warmup=False,
        progress_bar=False,
    )
    groups = compat.to_groups(trace)
    stats = {ours: groups["sample_stats"][its].values for ours, its in compat.SAMPLE_STATS.items()}
    return groups["posterior"]["z"].values, stats


def _pymc(target: Target, run: Run, on_draw: Callable[[], None]) -> tuple[Array, dict[str, Array]]:
    with pm.Model(model=None):
        pm.Potential("density", DensityOp(target)(pm.Flat("z", shape=target.size)))
        try:
            trace = pm.sample(
                run.draws,
                tune=run.tune,
                chains=1,
                max_treedepth=target.max_depth,
                random_seed=run.seed,
                callback=lambda **_: on_draw(),
                initvals={"z": _start(target.size, run.seed)},
                **compat.pymc_sampler_options(target.target_accept, INTERPRETED),
            )
        except ValueError as error:
            # It was stopped while it tuned.
            if "Not enough samples" in str(error):
                raise KeyboardInterrupt from None
            raise
    groups = compat.to_groups(trace)
    stats = {name: groups["sample_stats"][name].values for name in compat.SAMPLE_STATS}
    return groups["posterior"]["z"].values, stats
