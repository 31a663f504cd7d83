"""Faulty highs, lows, closes and measures are named, and the risk stays near the clean one."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_kernel as bk
from bayes_kernel.baselines import HAR, RealizedGARCH
from bayes_kernel.errors import BarWarning
from bayes_kernel.evaluation import check_look_ahead
from bayes_kernel.inputs import Measure, Range
from bayes_kernel.series.history import History
from tests.cases import steady

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
ALL = bk.datasets.load("sp500")[["Open", "High", "Low", "Close"]]
VIX = ALL.join(bk.datasets.load("vix"))["2014-02":]
BARS = VIX["2016":"2018-06-12"]
LAST, EARLIER, MONTH = slice(-1, None), slice(-4, -3), slice(-30, None)


def changed(columns, rows, change, bars=BARS):
    bars = bars.copy()
    bars.loc[bars.index[rows], columns] = change(bars[columns].iloc[rows])
    return bars


def times(columns, rows, factor):
    return changed(columns, rows, lambda values: values * factor)


def frozen(columns):
    return changed(columns, slice(-31, None), lambda values: 0 * values + values.iloc[0])


def fault_doubts(recipe, bars, transform="log_return"):
    history = History.of(bars, None, transform, claims=recipe.claims)
    doubts = recipe.fit(history).doubts(history, 0)
    return [doubt for doubt in doubts if getattr(doubt, "category", None) is BarWarning]


BAR_FAULTS = {
    "low over 10": (times("Low", LAST, 0.1), "out of scale on 2018-06-12"),
    "low halved": (times("Low", LAST, 0.5), "out of scale on 2018-06-12"),
    "highs doubled": (times("High", MONTH, 2), "out of scale from 2018-05-01 to 2018-06-12"),
    "highs times 100": (times("High", MONTH, 100), "out of scale from 2018-05-01 to 2018-06-12"),
    "high over 10": (times("High", EARLIER, 0.1), "below the low.* on 2018-06-07"),
    "low of zero": (times("Low", LAST, 0), "on 2018-06-12"),
    "negative low": (times("Low", EARLIER, -1), "on 2018-06-07"),
    "both in cents": (times(["High", "Low"], MONTH, 100), "another unit.* from 2018-05-01 to"),
    "both too high": (times(["High", "Low"], LAST, 1.12), "outside its bar on 2018-06-12"),
    "open": (times("Open", LAST, 1.1), "outside its bar on 2018-06-12"),
    "close below": (times("Close", LAST, 0.88), "close jumps out of its bar on 2018-06-12"),
    "close above": (times("Close", EARLIER, 1.12), "close jumps out of its bar on 2018-06-07\\."),
    "frozen": (frozen(["High", "Low"]), "frozen.* to 2018-06-12"),
    "frozen low": (frozen(["Low"]), "frozen.* to 2018-06-12"),
}
MEASURE_FAULTS = {
    "a fraction": (times("vix", LAST, 0.01), "another unit on 2018-06-12", 1e-6),
    "times 10": (times("vix", MONTH, 10), "another unit from 2018-05-01 to 2018-06-12", 1e-6),
    "squared": (changed("vix", MONTH, np.square), "another unit from 2018-05-01", 1e-6),
    "times 30": (times("vix", EARLIER, 30), "out of scale on 2018-06-07", 0.1),
    "zero": (times("vix", LAST, 0), "not positive on 2018-06-12", 0.1),
    "frozen": (frozen(["vix"]), "frozen from 2018-05-0. to 2018-06-12", 0.2),
}


@pytest.fixture(scope="module", params=[steady(), steady(transform="diff"), HAR()], ids=repr)
def of_bars(request):
    return request.param.fit(BARS[:-40])


@pytest.fixture(
    scope="module", params=[steady(noise_inputs=[Measure("vix")]), RealizedGARCH(measure="vix")]
)
def of_vix(request):
    return request.param.fit(BARS[:-40])


@pytest.mark.parametrize("fault", BAR_FAULTS)
def test_a_faulty_bar_is_named_and_hardly_moves_the_forecast(of_bars, fault):
    spoiled, named = BAR_FAULTS[fault]
    with pytest.warns(BarWarning, match=named):
        found = of_bars.predict_dist(spoiled).sd
    # A month without true ranges loses more than a day does.
    tolerance = 0.25 if " to" in named else 0.15
    assert_allclose(found, of_bars.predict_dist(BARS).sd, rtol=tolerance)


def test_rows_that_were_copied_forward_leave_the_volatility_as_it_was(of_bars):
    with pytest.warns(BarWarning, match="frozen.* to 2018-06-12"):
        found = of_bars.predict_dist(frozen(list(BARS))).sd
    assert_allclose(
        found, History.of(BARS, None, of_bars.transform).values[-60:-30].std(), rtol=0.25
    )


@pytest.mark.parametrize("fault", MEASURE_FAULTS)
def test_a_faulty_measure_is_named_and_converted_or_estimated(of_vix, fault):
    spoiled, named, tolerance = MEASURE_FAULTS[fault]
    with pytest.warns(BarWarning, match=named):
        found = of_vix.predict_dist(spoiled).sd
    assert_allclose(found, of_vix.predict_dist(BARS).sd, rtol=tolerance)


def test_a_whole_history_in_another_unit_than_the_fits_is_converted(of_vix):
    with pytest.warns(BarWarning, match="another unit"):
        found = of_vix.walk(times("vix", slice(None), 0.01), first=600).sd
    assert_allclose(found, of_vix.walk(BARS, first=600).sd, rtol=1e-3)


@pytest.mark.parametrize("rows", [slice(0, 200), slice(-300, None)], ids=["oldest", "newest"])
def test_a_fit_takes_the_unit_of_most_rows(rows):
    model = steady(noise_inputs=[Measure("vix")])
    with pytest.warns(BarWarning, match="another unit"):
        found = model.fit(times("vix", rows, 0.01)).predict_dist().sd
    assert model.summary()["noise_inputs"] == "own past, vix as an sd"
    assert_allclose(found, model.fit(BARS).predict_dist().sd, rtol=0.01)


@pytest.mark.parametrize("model", [steady(), RealizedGARCH()], ids=repr)
@pytest.mark.parametrize("fault", ["low over 10", "close above"])
def test_a_fit_keeps_the_doubt_and_its_risk(model, fault):
    spoiled, named = BAR_FAULTS[fault]
    with pytest.warns(BarWarning, match=named):
        found = model.fit(spoiled).risk(5)["var_99"]
    assert len(model.doubts_) == 1
    assert_allclose(found, model.fit(BARS).risk(5)["var_99"], rtol=0.15)


def test_a_false_close_and_its_reversal_teach_the_mean_nothing():
    clean = ALL["2015":"2017"]
    spoiled = changed("Close", slice(-3, -2), lambda close: 0.88 * close, clean)
    found, expected = (bk.Forecaster().fit(bars).risk(5)["var_99"] for bars in (spoiled, clean))
    assert_allclose(found, expected, rtol=0.1)


def test_no_verdict_depends_on_later_rows_or_on_the_cuts_of_updates():
    spoiled = changed("vix", slice(-20, -5), np.square, frozen(["High", "Low"]))
    spoiled = changed("Close", slice(-36, -34), lambda close: close * 100, spoiled)
    model = steady(noise_inputs=[Range(), Measure("vix")]).fit(BARS[:-40])
    history = History.of(spoiled, None, "log_return", claims=model._claims)
    whole = model.noise_inputs_.table(history)
    for end in range(len(BARS) - 40, len(BARS)):
        assert_allclose(model.noise_inputs_.table(history.head(end)), whole[:end], atol=1e-12)
    at_once = deepcopy(model).update(spoiled[-40:])
    for start, stop in ((-40, -35), (-35, -28), (-28, -10), (-10, None)):
        model.update(spoiled[start:stop])
    assert_allclose(model.predict_dist().sd, at_once.predict_dist().sd)
    assert check_look_ahead(HAR(), spoiled, start=BARS.index[-38]).passed


def test_real_crashes_and_spikes_of_the_vix_stay_in():
    assert not fault_doubts(Range(), ALL) + fault_doubts(Range(), ALL, "diff")
    assert not fault_doubts(Measure("vix"), VIX)


@pytest.mark.parametrize(
    ("high", "low", "close", "vix"),
    [(1.0, 0.795, 0.795, 4.2), (1.0, 0.63, 0.98, 1.5), (1.001, 0.70, 0.84, 2.0)],
    ids=["as in 1987", "a flash crash", "a peg that breaks"],
)
def test_a_crash_out_of_calm_stays_in(high, low, close, vix):
    bars = VIX[:"2017-10"].copy()
    before = bars.iloc[-2]
    bars.iloc[-1] = [*(before["Close"] * np.array([1, high, low, close])), before["vix"] * vix]
    assert not fault_doubts(Range(), bars) + fault_doubts(Measure("vix"), bars)


def test_a_crash_beside_a_bar_that_was_not_updated_stays_in():
    bars = changed(["High", "Low"], LAST, lambda _: BARS[["High", "Low"]].iloc[[-2]].to_numpy())
    history = History.of(
        changed("Close", LAST, lambda close: 0.9 * close, bars),
        None,
        "log_return",
        claims=Range().claims,
    )
    assert "frozen on 2018-06-12" in Range().doubts(history, 0)[0]
    assert_array_equal(Range()._vetted(history).values, history.values)


@pytest.mark.parametrize(("every", "kept"), [(21, 0.995), (252, 0.94), (1500, 0.5), (2000, 0.1)])
def test_an_adjusted_close_beside_unadjusted_bars_is_no_fault(every, kept):
    factor = pd.Series(kept ** (np.arange(len(ALL))[::-1] // every), ALL.index)
    assert not fault_doubts(Range(), ALL.div(factor, axis=0).assign(Close=ALL["Close"]))


def test_coarse_prices_and_a_measure_that_is_revised_monthly_are_not_frozen():
    assert not fault_doubts(Range(), (ALL["2012":] / 10).round())
    monthly = VIX["vix"].groupby(VIX.index.to_period("M")).transform("first")
    assert not fault_doubts(Measure("vix"), VIX.assign(vix=monthly))


@pytest.mark.parametrize("name", ["daily_bars", "us_stocks", "hourly_bars"])
def test_real_bars_raise_no_doubt(shared, name):
    table = pd.read_csv(shared / f"data/{name}.csv.gz").groupby("symbol")
    found = [fault_doubts(Range(), bars[["high", "low", "close"]]) for _, bars in table]
    assert sum(map(len, found)) == 0
