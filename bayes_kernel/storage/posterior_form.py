"""The form of a posterior: ArviZ's groups, the same for `InferenceData` and `DataTree`.

Only a model that has a posterior imports ArviZ and xarray.
"""

from typing import Any

from bayes_kernel.storage.forms import Form


def _is_posterior(value: Any) -> bool:
    library = type(value).__module__.partition(".")[0]
    return (library, type(value).__name__) in (("arviz", "InferenceData"), ("xarray", "DataTree"))


def _variables(variables: Any) -> dict[str, Any]:
    return {name: (v.dims, v.to_numpy(), dict(v.attrs)) for name, v in variables.items()}


def _parts(idata: Any) -> dict[str, Any]:
    from bayes_kernel.gp.compat import to_groups

    groups = {
        name: {
            "data_vars": _variables(group.data_vars),
            "coords": _variables(group.coords),
            "attrs": dict(group.attrs),
        }
        for name, group in to_groups(idata).items()
    }
    return {"groups": groups}


def _posterior(groups: dict[str, dict[str, Any]]) -> Any:
    import xarray as xr

    from bayes_kernel.gp.compat import from_groups

    return from_groups({name: xr.Dataset(**parts) for name, parts in groups.items()})


POSTERIOR_FORM = Form("posterior", _is_posterior, _parts, _posterior)
