"""Random tables in random dialects, whole and damaged."""

import csv
import gzip
import io
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_kernel.errors import BayesKernelError, DataError
from bayes_kernel.series.reading import read_series, read_table

CHOICES = {
    "delimiter": [",", ";", "\t", "|"],
    "marks": [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")],
    "places": [0, 1, 2, 3, 6],
    "unit": ["{}", "${}", "{} €", "{}%", " {} "],
    "negative": ["-{}", "({})"],
    "missing": ["", ".", "NA", "#N/A", "null", "-"],
    "dates": [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"),
        *("%B %d, %Y", "%a, %d %b %Y", "%d-%b-%y", "%m/%d/%y", "%d.%m.%y", "%Y-%m-%dT%H:%M:%S"),
    ],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"],
    "line_end": ["\n", "\r\n", "\r"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "titles": [[], [["Prices; daily, in full"], []], [["Exported", "2024-05-06"], ["Rows", "12"]]],
    "notes": [[], [[], ["Source: a bank, 2024"]]],
    "case": [str, str.upper, str.lower],
    "step": [1, -1],
    "date_position": [0, 1],
    "spare_cell": [[], [""]],
}
dialects = st.fixed_dictionaries({key: st.sampled_from(values) for key, values in CHOICES.items()})


def random_table(seed, places):
    rng = np.random.default_rng(seed)
    n_rows, n_columns = rng.integers(2, 40), rng.integers(1, 4)
    days = rng.integers(-3000, 18_000) + rng.integers(1, rng.choice([2, 5, 40]), n_rows).cumsum()
    values = rng.normal(1, 1, (n_rows, n_columns)) * 10.0 ** rng.integers(0, 7, n_columns)
    values[1:][rng.random((n_rows - 1, n_columns)) < 0.1] = np.nan
    index = pd.DatetimeIndex(days.astype("M8[D]")).as_unit("us")
    frame = pd.DataFrame(values, index, ["Open", "Close", "Net flow"][:n_columns])
    return frame.map(lambda value: float(f"{value:.{places}f}"))


def written(frame, dialect):
    def number(value):
        if np.isnan(value):
            return dialect["missing"]
        marks = dict(zip(map(ord, ".,"), dialect["marks"], strict=True))
        text = dialect["unit"].format(f"{abs(value):,.{dialect['places']}f}".translate(marks))
        return dialect["negative"].format(text) if value < 0 else text

    def row(date, cells):
        cells.insert(dialect["date_position"], date)
        return [dialect["case"](cell) for cell in cells] + dialect["spare_cell"]

    body = [
        row(date.strftime(dialect["dates"]), [number(value) for value in values])
        for date, *values in frame[:: dialect["step"]].itertuples()
    ]
    text = io.StringIO()
    form = {"delimiter": dialect["delimiter"], "quoting": dialect["quoting"]}
    csv.writer(text, lineterminator=dialect["line_end"], **form).writerows(
        [*dialect["titles"], row("Date", list(frame)), *body, *dialect["notes"]]
    )
    return text.getvalue().encode(dialect["encoding"])


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 2**32), dialect=dialects)
def test_a_table_reads_back_equal_or_the_settling_option_is_named(saved, seed, dialect):
    frame = random_table(seed, dialect["places"])
    path = saved(written(frame, dialect))
    settling = {"dayfirst": dialect["dates"].startswith("%d"), "decimal": dialect["marks"][0]}
    options = {}
    while True:
        try:
            read = read_series(path, **options)
            break
        except DataError as error:
            named = {k: v for k, v in settling.items() if f"{k}=" in str(error)}
            assert named.keys() - options.keys(), error
            options |= named
    if "decimal" in options:
        assert dialect["places"] in (0, 3)
    if "dayfirst" in options:
        assert frame.index.day.max() <= 12 or "%y" in dialect["dates"]
    expected = frame.rename(columns=dialect["case"])
    pd.testing.assert_frame_equal(read, expected, check_exact=True, check_names=False)


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 1, 8, 60, len(data)])
        patches = [b"", rng.randbytes(1), rng.randbytes(8), data[start // 2 : start]]
        data[start:end] = rng.choice([*patches, *(bytes([c]) for c in b'",;\n\0-9e')])
    return bytes(data)


@pytest.mark.parametrize(
    ("kind", "runs"), [("text", 400), ("xlsx", 40), ("parquet", 150), ("gz", 30)]
)
def test_damage_gives_a_table_or_one_of_our_errors(saved, kind, runs):
    rng, refused = random.Random(kind), 0
    for seed in range(runs):
        dialect = {key: rng.choice(values) for key, values in CHOICES.items()}
        frame, buffer = random_table(seed, dialect["places"]), io.BytesIO()
        if kind in ("text", "gz"):
            buffer.write((gzip.compress if kind == "gz" else bytes)(written(frame, dialect)))
        else:
            (frame.to_excel if kind == "xlsx" else frame.to_parquet)(buffer)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                reading = read_table(saved(damaged(buffer.getvalue(), rng)))
            assert reading.frame.index.is_monotonic_increasing
            assert reading.frame.index.is_unique
            reading.describe(reading.frame.columns[0])
        except BayesKernelError:
            refused += 1
    assert refused > runs // 4
