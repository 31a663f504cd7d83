"""Damages the default forecaster in one way at a time, and says which tests of its skill notice.

python -m benchmarks.mutations [NAME ...]
"""

import contextlib
import io
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pytest

from bayes_kernel.forecaster import Forecaster
from bayes_kernel.inputs import volatility
from bayes_kernel.inputs.past import SIGNS, SIZES, Past
from bayes_kernel.inputs.volatility import Volatility

GUARD = Path(__file__).parents[1] / "tests" / "test_skill.py"


def after(owner: Any, name: str, change: Callable[[Any], Any]) -> AbstractContextManager:
    """Passes whatever a function returns through `change`."""
    real = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *args, **named: change(real(*args, **named)))


def without_signs(columns: np.ndarray) -> np.ndarray:
    columns[:, len(SIZES) : len(SIZES) + len(SIGNS)] = 0
    return columns


def with_settings(**settings: Any) -> AbstractContextManager:
    real = Forecaster.fit
    return mock.patch.object(
        Forecaster, "fit", lambda self, data: real(self.set_params(**settings), data)
    )


def with_sd_times(factor: float) -> AbstractContextManager:
    """Once the fit is over, since it would learn the factor away."""

    def widened(model: Forecaster) -> Forecaster:
        recipe, real = model.noise_inputs_, model.noise_inputs_.noise_arguments
        recipe.noise_arguments = lambda columns: real(
            np.column_stack([columns[:, :-1], columns[:, -1] + 2 * np.log(factor)])
        )
        return model

    return after(Forecaster, "fit", widened)


def frozen(rows: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    return itertools.repeat(next(rows))


def shuffled(rows: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    return map(np.random.default_rng(0).permutation, rows)


MUTATIONS: dict[str, Callable[[], AbstractContextManager]] = {
    "nothing": contextlib.nullcontext,
    "no learned prior": lambda: after(Volatility, "_prior_for", lambda prior: None),
    "no leverage": lambda: after(Past, "_columns", without_signs),
    "no range": lambda: after(volatility, "usual_inputs", lambda recipes: []),
    "no reversion": lambda: mock.patch.object(volatility, "_reverted", lambda x: x),
    "normal noise": lambda: with_settings(innovations="normal"),
    "no skew": lambda: with_settings(innovations="student"),
    "no lags": lambda: with_settings(lags=0),
    "sd a tenth too high": lambda: with_sd_times(1.1),
    "sd a tenth too low": lambda: with_sd_times(0.9),
    "sd a twentieth too high": lambda: with_sd_times(1.05),
    "sd a twentieth too low": lambda: with_sd_times(0.95),
    "inputs a day old": lambda: after(Volatility, "table", lambda table: table.shift().bfill()),
    "inputs from tomorrow": lambda: after(
        Volatility, "table", lambda table: table.shift(-1).ffill()
    ),
    "volatility frozen along paths": lambda: after(Volatility, "along", frozen),
    "volatility of another path": lambda: after(Volatility, "along", shuffled),
}


class Failures(list):
    """A plugin of pytest. Only a failed assertion counts, and any other error ends the study."""

    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo) -> None:
        if call.excinfo and not call.excinfo.errisinstance(AssertionError):
            raise call.excinfo.value
        if call.excinfo:
            self.append(item.name)


def failures_under(name: str) -> list[str]:
    # The guard keeps its fits for as long as it is imported.
    sys.modules.pop("tests.test_skill", None)
    failures = Failures()
    with MUTATIONS[name](), contextlib.redirect_stdout(io.StringIO()) as printed:
        status = pytest.main([str(GUARD), "-q", "--tb=no"], [failures])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit(printed.getvalue())
    return failures


if __name__ == "__main__":
    for mutation in sys.argv[1:] or MUTATIONS:
        failed = failures_under(mutation)
        print(
            f"{mutation}: {'caught by' if failed else 'not caught'}",
            *failed,
            sep="\n  ",
            flush=True,
        )
