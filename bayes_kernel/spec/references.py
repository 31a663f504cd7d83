"""Checks that the names in a spec refer to something: a model, a case, a column or a figure."""

from bayes_kernel.errors import SettingError
from bayes_kernel.evaluation.studies import figures
from bayes_kernel.forecaster import Forecaster
from bayes_kernel.series.cointegration_summary import FIGURES as RELATION_FIGURES
from bayes_kernel.series.datasets import DATASETS
from bayes_kernel.series.resampling import PERIODS
from bayes_kernel.series.transforms import TRANSFORMS
from bayes_kernel.spec.schema import Data, FoldsProtocol, Scored, Spec
from bayes_kernel.spec.values import inside, known

_NEED_A_TEST = ("tables", "printed", "t_tests", "sweeps", "cointegration")


def check_references(spec: Spec) -> None:
    _check_data(spec.document.data)
    _check_columns(spec)
    if isinstance(spec.protocol, Scored):
        _check_tables(spec, spec.protocol)
        _check_analyses(spec)
        return
    given = [key for key in _NEED_A_TEST if getattr(spec.document, key)]
    given += ["printed" for case in spec.cases.values() if case.printed]
    if given:
        raise SettingError(f"{given[0]!r} needs a protocol of kind 'backtest' or 'folds'.")


def _check_data(data: Data) -> None:
    if data.file is not None and data.dataset is not None:
        raise SettingError("'data' has both a file and a dataset. Keep one.")
    choices = {"dataset": tuple(DATASETS), "resample": tuple(PERIODS), "transform": TRANSFORMS}
    for key, names in choices.items():
        if (value := getattr(data, key)) is not None:
            known(value, names, "value", f"data.{key}")
    if data.aggregate != "last" and data.resample is None:
        raise SettingError("'data.aggregate' has no effect without 'data.resample'. Add that.")


def _check_columns(spec: Spec) -> None:
    wanted = {f"{inside('models', name)}.exog": model.exog for name, model in spec.models.items()}
    relation = spec.document.cointegration
    if relation is not None:
        wanted["cointegration.relation"] = relation.relation
        for name in relation.printed:
            known(name, RELATION_FIGURES, "figure", "cointegration.printed")
    for case in spec.cases.values():
        if relation is not None and not case.exog:
            raise SettingError("'cointegration' needs other series. List them in 'data.exog'.")
        for place, columns in wanted.items():
            for column in columns or ():
                known(column, case.exog or (), "exog column", place)


def _check_tables(spec: Spec, protocol: Scored) -> None:
    if figures.MARKET in spec.models:
        raise SettingError(f"The name {figures.MARKET!r} is taken by trading. Rename that model.")
    if protocol.cost is not None and protocol.horizon != 1:
        raise SettingError("Trading needs a horizon of 1. Remove 'protocol.cost'.")
    if protocol.benchmark is not None:
        known(protocol.benchmark, spec.models, "model", "protocol.benchmark")
    rows = [*spec.models, *([] if protocol.cost is None else [figures.MARKET])]
    for n, view in enumerate(spec.document.tables):
        place = inside("tables", n)
        if not view.figures:
            raise SettingError(f"'{place}.figures' is empty. List the figures to show.")
        for name in view.models:
            known(name, rows, "model", f"{place}.models")
        for name in view.figures:
            _check_figure(name, protocol, f"{place}.figures")
        if view.plot == "equity" and protocol.cost is None:
            raise SettingError(f"'{place}.plot' needs trading. Set 'protocol.cost'.")
    printed = {
        f"{inside('cases', name)}.printed": case.printed for name, case in spec.cases.items()
    }
    for place, table in {"printed": spec.document.printed, **printed}.items():
        for model, values in table.items():
            known(model, rows, "model", place)
            for name in values:
                _check_figure(name, protocol, inside(place, model))


def _check_figure(name: str, protocol: Scored, place: str) -> None:
    if known(name, figures.NAMES, "figure", place) in figures.TRADING and protocol.cost is None:
        raise SettingError(f"The figure {name!r} in '{place}' needs trading. Set 'protocol.cost'.")


def _check_analyses(spec: Spec) -> None:
    for n, test in enumerate(spec.document.t_tests):
        place = inside("t_tests", n)
        known(test.first, spec.models, "model", place)
        known(test.second, spec.models, "model", place)
        known(test.figure, figures.SCORES, "figure", place)
        if len(spec.cases) == 1 and not isinstance(spec.protocol, FoldsProtocol):
            raise SettingError(f"'{place}' has nothing to pair. Add cases, or use folds.")
    regressions = [n for n, m in spec.models.items() if isinstance(m.forecaster, Forecaster)]
    for n, sweep in enumerate(spec.sweeps):
        known(sweep.model, regressions, "model of kind 'Forecaster'", inside("sweeps", n))
        if sweep.case is not None:
            known(sweep.case, spec.document.cases, "case", inside("sweeps", n))
