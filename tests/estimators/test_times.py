import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bayes_kernel as bk
from bayes_kernel.errors import DataError

DAYS = pd.date_range("2020-01-01", periods=40, unit="us")
COUNTS = (DAYS - pd.Timestamp("1970-01-01")).days.to_numpy(float)
OTHER, NOISE = np.random.default_rng(0).normal(size=(2, 40))
Y = np.sin(np.arange(40) / 4) + 0.3 * OTHER + 0.1 * NOISE

TABLES = {
    **{unit: pd.DataFrame({"t": DAYS.as_unit(unit)}) for unit in ("s", "us", "ns")},
    "zone": pd.DataFrame({"t": DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")}),
    "periods": pd.DataFrame({"t": DAYS.to_period()}),
    "objects": pd.DataFrame({"t": DAYS.date}),
    "polars": pl.DataFrame({"t": DAYS.to_numpy()}),
    "polars dates": pl.DataFrame({"t": list(DAYS.date)}),
    "arrow": pa.table({"t": DAYS.as_unit("ms").to_numpy()}),
    "array": DAYS.to_numpy().astype("M8[D]")[:, None],
}
pytestmark = pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")


@pytest.mark.parametrize("fitted", TABLES)
def test_dates_give_one_prediction_in_every_unit_and_container(fitted):
    expected = bk.LSSVR().fit(COUNTS[:, None], Y).predict(COUNTS[:, None])
    model = bk.LSSVR().fit(TABLES[fitted], Y)
    for table in TABLES.values():
        assert model.predict(table) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(standardize=False),
        bk.AdaptiveSVR(),
        bk.Robust(bk.LSSVR()),
        bk.SelectedInputs(bk.LSSVR()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_dates_beside_numbers_count_days(model, tmp_path):
    numbers = pd.DataFrame({"t": COUNTS, "x": OTHER})
    expected = model.fit(numbers, Y).predict(numbers)
    bk.save(model.fit(numbers.assign(t=DAYS), Y), tmp_path / "model.bk")
    loaded = bk.load(tmp_path / "model.bk")
    for table in (numbers, pl.DataFrame({"t": DAYS.as_unit("ns").to_numpy(), "x": OTHER})):
        assert loaded.predict(table) == pytest.approx(expected, abs=1e-9)


def test_a_period_stays_in_the_unit_of_the_fit():
    def weekly(table, period):
        return bk.LSSVR(bk.kernels.Periodic(period=period)).fit(table, np.cos(COUNTS % 7) + NOISE)

    expected = weekly(COUNTS[:, None], 7).predict(COUNTS[:, None])
    for fitted, period in (("polars dates", 7), ("s", 7 * 86_400)):
        model = weekly(TABLES[fitted], period)
        assert model.predict(TABLES["ns"]) == pytest.approx(expected, abs=1e-6)


def test_durations_and_numpys_months_are_converted():
    elapsed = pd.DataFrame({"t": DAYS - DAYS[0]})
    model = bk.LSSVR().fit(elapsed, Y)
    assert model.predict(elapsed.astype("m8[s]")) == pytest.approx(model.predict(elapsed))
    with pytest.raises(DataError, match=r"holds datetime64.*fitted on timedelta64"):
        model.predict(TABLES["us"])
    months = np.arange("2020-01", "2023-05", dtype="M8[M]")[:, None]
    model = bk.LSSVR().fit(months, Y)
    assert model.predict(months.astype("M8[ns]")) == pytest.approx(model.predict(months))


@pytest.mark.parametrize(
    "model",
    [
        bk.HeteroskedasticLSSVR("linear", noise_basis=0),
        bk.TwoStageLSSVR(),
        bk.RecencyWeighted(bk.HeteroskedasticLSSVR("linear", noise_basis=0), rate=1.0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_dates_among_the_noise_inputs_are_converted(model):
    X, y = OTHER[:, None], OTHER + NOISE * np.linspace(0.1, 2, 40)
    expected = model.fit(X, y, X_noise=COUNTS).predict_dist(X, X_noise=COUNTS).sd
    model.fit(X, y, X_noise=TABLES["polars dates"])
    for table in (*TABLES.values(), DAYS, DAYS.to_series()):
        assert model.predict_dist(X, X_noise=table).sd == pytest.approx(expected, rel=1e-9)
    with pytest.raises(DataError, match="X_noise holds numbers"):
        model.predict_dist(X, X_noise=np.arange(40))


def test_numbers_stand_for_dates_only_in_the_same_unit():
    dates, numbers = TABLES["us"], TABLES["us"].astype("int64")
    for fitted, same, others in (
        (dates, numbers, (numbers * 1000, numbers // 10**6, numbers * 0 + 2020)),
        (numbers, dates, (TABLES["ns"], TABLES["polars dates"])),
    ):
        model = bk.LSSVR().fit(fitted, Y)
        assert np.array_equal(model.predict(same), model.predict(fitted))
        for other in others:
            with pytest.raises(DataError, match=r"Column 't' of X.*as in the fit"):
                model.predict(other)


def test_a_missing_date_is_named():
    with pytest.raises(DataError, match="column 't', first in row 3"):
        bk.LSSVR().fit(pd.DataFrame({"t": DAYS.where(DAYS.day != 4)}), Y)
