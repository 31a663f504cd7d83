"""What differs between PyMC 5 with ArviZ 0 (InferenceData) and PyMC 6 with ArviZ 1 (DataTree)."""

import inspect
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_kernel._support.arrays import Array

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor once a day.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz

# Its signatures differ by generation.
az: Any = arviz

_DATA_TREES = int(az.__version__.split(".")[0]) >= 1
_QUANTILES = {"q2.5": 0.025, "median": 0.5, "q97.5": 0.975}
_DIAGNOSTICS = ["mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
_STEPS_AN_SD = {"log_likelihood": 64, "posterior_predictive": 16}

# The sample statistics that are kept: PyMC's name, and nutpie's.
SAMPLE_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "acceptance_rate": "mean_tree_accept",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
}


@dataclass(frozen=True, eq=False)
class Loo:
    """PSIS leave-one-out: the expected log predictive density, its terms and their Pareto k."""

    elpd: float
    se: float
    p_loo: float
    pointwise: Array
    pareto_k: Array


@contextmanager
def _quiet() -> Iterator[None]:
    """ArviZ warns of constant variables and of a high k. Our results hold both as numbers."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        yield


def to_groups(idata: Any) -> dict[str, xr.Dataset]:
    """The groups of an ArviZ object, by name."""
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def from_groups(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's object with these groups. It takes the posterior's attributes."""
    attrs = dict(groups["posterior"].attrs) if "posterior" in groups else {}
    if _DATA_TREES:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    return az.InferenceData(attrs=attrs, **groups)


def write_netcdf(idata: Any, path: str | os.PathLike[str], *, small: bool = False) -> None:
    """Write a file that `az.from_netcdf` reads in either generation.

    `small` rounds the draws for each observation, so that they compress.
    """
    xr.Dataset(attrs=idata.attrs).to_netcdf(path, engine="h5netcdf")
    for name, group in to_groups(idata).items():
        encoding = {}
        if small and name in _STEPS_AN_SD:
            values = group["y"].to_numpy()
            group = group.assign(y=group["y"].copy(data=_rounded(values, _STEPS_AN_SD[name])))
            chunks = *values.shape[:2], 1
            encoding["y"] = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks}
        group.to_netcdf(path, "a", group=name, engine="h5netcdf", encoding=encoding)


def _rounded(draws: Array, steps: int) -> Array:
    """To a power of two, of which each observation's sd holds at least so many `steps`."""
    with np.errstate(all="ignore"):
        # A few wild draws must not coarsen the others.
        sd = np.ptp(np.quantile(draws, [0.16, 0.84], axis=(0, 1)), axis=0) / 2
        step = np.exp2(np.floor(np.log2(sd / steps)))
        rounded = np.round(draws / step) * step
    return np.where(np.isfinite(rounded), rounded, draws)


def summary(idata: Any, var_names: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each scalar, unrounded.

    The columns are mean, sd, q2.5, median, q97.5, mcse_mean, ess_bulk, ess_tail and r_hat.
    A constant has no diagnostics, and gets NaN.
    """
    posterior = to_groups(idata)["posterior"]
    rows = {}
    for name in var_names or [str(name) for name in posterior.data_vars]:
        draws = posterior[name].to_numpy()
        for index in np.ndindex(draws.shape[2:]):
            along = zip(posterior[name].dims[2:], index, strict=True)
            places = ", ".join(str(posterior[dim].to_numpy()[k]) for dim, k in along)
            label = f"{name}[{places}]" if index else name
            chains = draws[:, :, *index]
            quantiles = {column: np.quantile(chains, q) for column, q in _QUANTILES.items()}
            rows[label] = {"mean": chains.mean(), "sd": chains.std(ddof=1)} | quantiles
            rows[label] |= diagnostics(chains)
    return pd.DataFrame.from_dict(rows, orient="index")


def diagnostics(chains: Array) -> dict[str, float]:
    """ArviZ's diagnostics of one scalar's draws, of shape (chains, draws)."""
    if np.ptp(chains) == 0 or chains.shape[1] < 8:
        return dict.fromkeys(_DIAGNOSTICS, np.nan)
    # ArviZ takes a small absolute range for a constant.
    sd = chains.std()
    unit = (chains - chains.mean()) / sd
    tails = {"prob": (0.05, 0.95)} if _DATA_TREES else {}
    halves = unit if len(unit) > 1 else unit[0, : unit.size // 2 * 2].reshape(2, -1)
    with _quiet():
        values = [
            sd / np.sqrt(az.ess(unit, method="mean")),
            az.ess(unit, method="bulk"),
            az.ess(unit, method="tail", **tails),
            az.rhat(halves),
        ]
    return {name: np.asarray(v).item() for name, v in zip(_DIAGNOSTICS, values, strict=True)}


def bulk_ess(chains: Array) -> float:
    """The bulk effective size of draws of shape (chains, draws)."""
    with _quiet():
        return np.asarray(az.ess(chains, method="bulk")).item()


def loo(idata: Any) -> Loo:
    """`az.loo`, with its pointwise terms."""
    with _quiet():
        result = az.loo(idata, pointwise=True)
    if _DATA_TREES:
        elpd, p_loo, pointwise = result.elpd, result.p, result.elpd_i
    else:
        elpd, p_loo, pointwise = result.elpd_loo, result.p_loo, result.loo_i
    return Loo(
        float(elpd), float(result.se), float(p_loo), pointwise.values, result.pareto_k.values
    )


def compare(models: Mapping[str, Any]) -> pd.DataFrame:
    """`az.compare`, best first: rank, elpd, p_loo, elpd_diff (the shortfall), weight, se, dse."""
    with _quiet():
        if _DATA_TREES:
            table = az.compare(dict(models), round_to="none").rename(columns={"p": "p_loo"})
        else:
            table = az.compare(dict(models)).rename(columns={"elpd_loo": "elpd"})
    table = table[["rank", "elpd", "p_loo", "elpd_diff", "weight", "se", "dse"]].astype(float)
    return table.assign(rank=np.arange(len(table)), elpd_diff=table["elpd_diff"].abs())


def psis(log_weights: Array) -> tuple[Array, float]:
    """Pareto-smoothed log weights, whose exponentials sum to one, and the tail's shape k."""
    flat = np.asarray(log_weights, dtype=float).ravel()
    if np.ptp(flat) < 1e-9:
        return np.full(np.shape(log_weights), -np.log(flat.size)), 0.0
    with _quiet():
        if _DATA_TREES:
            from arviz_stats.base import array_stats

            # This one takes log likelihoods, and changes their sign.
            smoothed, k = array_stats.psislw(-flat)
        else:
            smoothed, k = az.psislw(flat.copy())
    return np.reshape(smoothed, np.shape(log_weights)), float(k)


def low_rank_options(nutpie_sample: Any) -> dict[str, Any]:
    """The argument that makes nutpie adapt a mass matrix with correlations."""
    if "adaptation" in inspect.signature(nutpie_sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def pymc_sampler_options(target_accept: float, mode: Any) -> dict[str, Any]:
    """The arguments that make `pm.sample` run its own NUTS in this process, silently."""
    return {
        "nuts_sampler": "pymc",
        "target_accept": target_accept,
        "init": "adapt_diag",
        "cores": 1,
        "blas_cores": None,
        "quiet": True,
        "progressbar": False,
        "compute_convergence_checks": False,
        "compile_kwargs": {"mode": mode},
    }
