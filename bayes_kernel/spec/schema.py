"""The tables of a spec. A field is a key, and its annotation is the type that the key must have."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from bayes_kernel._support.files import checked_path
from bayes_kernel.evaluation.engine.plans import THRESHOLD_ROWS
from bayes_kernel.evaluation.studies.study import Printed, View
from bayes_kernel.series.reading.options import Options

Date = str | datetime.date


@dataclass(frozen=True)
class Data:
    file: str | None = None
    dataset: str | None = None
    publisher: str = ""
    series: str = ""
    download: str = ""
    reading: Options = field(default_factory=Options)
    column: str | None = None
    exog: list[str] = field(default_factory=list)
    resample: str | None = None
    aggregate: Literal["last", "mean"] = "last"
    start: Date | None = None
    end: Date | None = None
    transform: str = "log_return"
    bars: bool = False


@dataclass(frozen=True)
class Case:
    """One series that every model is run on. What it leaves out is taken from `Data`."""

    column: str | None = None
    exog: list[str] | None = None
    start: Date | None = None
    end: Date | None = None
    printed: Printed = field(default_factory=dict)


@dataclass(frozen=True)
class ForecastProtocol:
    window: int | None = None
    horizon: int = 1
    levels: list[float] = field(default_factory=lambda: [80, 95])


@dataclass(frozen=True)
class Scored:
    """What the protocols with a test period share."""

    start: Date | None = None
    end: Date | None = None
    update: int | None = None
    horizon: int = 1
    gap: int = 0
    threshold_rows: int = THRESHOLD_ROWS
    benchmark: str | None = None
    cost: float | None = None


@dataclass(frozen=True)
class BacktestProtocol(Scored):
    window: int | None = None
    refit: int | None = None
    total: bool = False


@dataclass(frozen=True)
class FoldsProtocol(Scored):
    train: int | None = None
    validation: int = 0
    test: int | None = None
    step: int | None = None
    n_folds: int | None = None
    retrain: bool = False
    score: str = "mse"


Protocol = ForecastProtocol | BacktestProtocol | FoldsProtocol
# For each kind: its keys, and those that a model may set for itself and keep the same test dates.
PROTOCOLS: dict[str, tuple[type, tuple[str, ...]]] = {
    "forecast": (ForecastProtocol, ("window",)),
    "backtest": (BacktestProtocol, ("window", "update", "refit", "gap")),
    "folds": (FoldsProtocol, ("update", "retrain")),
}


@dataclass(frozen=True)
class TTest:
    first: str
    second: str
    figure: str = "nmse"
    printed: float | None = None


@dataclass(frozen=True)
class Sweep:
    """`estimator` on the inputs of `model`, at each of the `values` of one `parameter`."""

    model: str
    estimator: Any
    parameter: str
    values: list[float]
    case: str | None = None
    validation: int = 200
    gap: int = 0


@dataclass(frozen=True)
class Cointegration:
    relation: list[str] | None = None
    log: bool = True
    printed: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Document:
    """The top level, before the tables that have a `kind` are read."""

    title: str
    data: Data
    protocol: dict[str, Any]
    models: dict[str, dict[str, Any]]
    description: str = ""
    paper: str = ""
    cases: dict[str, Case] = field(default_factory=dict)
    tables: list[View] = field(default_factory=list)
    printed: Printed = field(default_factory=dict)
    t_tests: list[TTest] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    cointegration: Cointegration | None = None


@dataclass(frozen=True)
class Model:
    """An unfitted forecaster with its protocol. `exog=None` is all of the case's columns."""

    forecaster: Any
    protocol: Protocol
    exog: list[str] | None
    candidates: dict[str, list[Any]]


@dataclass(frozen=True)
class Spec:
    """A validated spec. Its cases are complete, and there is at least one."""

    path: Path
    document: Document
    protocol: Protocol
    models: dict[str, Model]
    cases: dict[str, Case]
    sweeps: list[Sweep]

    @property
    def data_file(self) -> Path | None:
        file = self.document.data.file
        return None if file is None else self.path.parent / checked_path(file)
