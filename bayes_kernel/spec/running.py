"""From a validated spec to calls of the library, and from their results to a study."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from bayes_kernel import tables
from bayes_kernel._support.files import PathLike
from bayes_kernel._support.parallel import caught_warnings
from bayes_kernel.errors import BayesKernelError
from bayes_kernel.estimators._core.description import described
from bayes_kernel.evaluation import backtest, backtest_folds
from bayes_kernel.evaluation.engine.recording import Recorded
from bayes_kernel.evaluation.studies.study import Run, Study
from bayes_kernel.evaluation.studies.sweeps import sweep
from bayes_kernel.evaluation.trading import checked_cost
from bayes_kernel.series.cointegration_summary import cointegration_summary
from bayes_kernel.series.rows import only
from bayes_kernel.spec.data import read
from bayes_kernel.spec.schema import (
    BacktestProtocol,
    ForecastProtocol,
    Model,
    Scored,
    Spec,
    Sweep,
)
from bayes_kernel.spec.source import Sample

Step = Callable[[str], AbstractContextManager[Any]]


def run_spec(spec: Spec, data: PathLike | None = None, *, step: Step = nullcontext) -> Study:
    """Run every model on every case. `step(name)` is entered around each part of the work."""
    document, protocol = spec.document, spec.protocol
    spec, cases = read(spec, data)
    study = Study(document.title, document.description, document.paper)
    study.account = [f"{n}: " * bool(n) + " ".join(s.account) for n, s in cases.items()]
    credits = {"Publisher": document.data.publisher, "Series": document.data.series}
    study.credits = [f"{label}: {credit}" for label, credit in credits.items() if credit]
    if isinstance(protocol, Scored):
        study.benchmark = protocol.benchmark or list(spec.models)[:2][-1]
        study.cost = None if protocol.cost is None else checked_cost(protocol.cost)
    for case, sample in cases.items():
        for name, model in spec.models.items():
            with _named(f"{case}: {name}" if case else name, step):
                study.runs[case, name] = _run(model, sample)
        for source in (document.printed, spec.cases[case].printed):
            for name, values in source.items():
                study.printed.setdefault((case, name), {}).update(values)
        if (relation := document.cointegration) is not None:
            with _named("Cointegration", step):
                before = _before_test(study, case, next(iter(spec.models)), sample)
                study.unit_roots[case], ours = cointegration_summary(
                    before.series, before.exog, relation.relation, log=relation.log
                )
            printed = pd.Series(relation.printed, dtype=float).reindex(ours.index)
            study.relations[case] = pd.DataFrame({"ours": ours, "printed": printed})
    for request in spec.sweeps:
        case = request.case or next(iter(cases))
        with _named(f"Sweep of {request.parameter}", step):
            before = _before_test(study, case, request.model, cases[case])
            study.sweeps.append(_swept(request, spec.models[request.model], before))
    study.views = document.tables
    study.pairs = [(t.first, t.second, t.figure, t.printed) for t in document.t_tests]
    return study


@contextmanager
def _named(name: str, step: Step) -> Iterator[None]:
    """Put the name of a part before its errors and warnings."""
    try:
        with step(name), caught_warnings() as caught:
            yield
    except BayesKernelError as error:
        raise type(error)(f"{name}: {error}") from error
    for category, message in dict.fromkeys(caught):
        warnings.warn(f"{name}: {message}", category, stacklevel=3)


def _run(model: Model, sample: Sample) -> Run:
    series, exog, protocol = sample.series, sample.columns(model.exog), model.protocol
    if model.exog is None and not model.forecaster._lags_exog:
        # The case's columns are on offer to every model, and this one takes only those it names.
        claims = model.forecaster._claims
        exog = only(exog, (*claims.observed, *claims.scheduled))
    if isinstance(protocol, ForecastProtocol):
        fitted = clone(model.forecaster).fit(sample.target, exog, window=protocol.window)
        table = fitted.forecast(protocol.horizon, protocol.levels)
        if tables.has_risk(fitted.history_):
            table = table.join(fitted.risk(protocol.horizon))
        fit = {"cutoff": series.index[-1], **described(fitted)}
        return Run(series, [fit], forecast=table, model=fitted)
    settings: dict[str, Any] = asdict(protocol) | {"progress": False}
    del settings["benchmark"], settings["cost"]
    fits: list[dict[str, Any]] = []
    if isinstance(protocol, BacktestProtocol):
        result = backtest(
            Recorded(model.forecaster, described, fits), sample.target, exog, **settings
        )
        return Run(series, fits, {1: result})
    candidates = {
        ", ".join(f"{key} = {value}" for key, value in choice.items()): Recorded(
            clone(model.forecaster).set_params(**choice), described, fits
        )
        for choice in ParameterGrid(model.candidates)
    }
    folds = backtest_folds(candidates, sample.target, exog, **settings)
    return Run(
        series,
        fits[-len(folds.backtests) :],  # The fits for the validation blocks come first.
        folds.backtests,
        {
            f: folds.validations[f, label]
            for f, label in folds.chosen.items()
            if protocol.validation
        },
        folds.chosen,
    )


def _before_test(study: Study, case: str, model: str, sample: Sample) -> Sample:
    first = next(iter(study.runs[case, model].tests.values()))
    return replace(sample, series=sample.series.loc[: first.predictions["cutoff"].iloc[0]])


def _swept(request: Sweep, model: Model, sample: Sample) -> pd.DataFrame:
    window = getattr(model.protocol, "train", None) or getattr(model.protocol, "window", None)
    forecaster = clone(model.forecaster).set_params(estimator=request.estimator, volatility="joint")
    X, y, _ = forecaster.fit(
        sample.series, sample.columns(model.exog), window=window
    ).training_data()
    return sweep(
        request.estimator,
        request.parameter,
        request.values,
        X,
        y,
        validation=request.validation,
        gap=request.gap,
    )
