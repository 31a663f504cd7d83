"""Reading a million rows, beside pandas.read_csv told the dialect.

python -m benchmarks.reading [ROWS]
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_kernel.series.reading import read_series
from benchmarks.harness import measure, print_machine, print_table, print_target

PRICES = ["Open", "High", "Low", "Close"]


def quotes(n_rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    close = 5000 * np.exp(3e-4 * rng.standard_normal(n_rows).cumsum())
    frame = pd.DataFrame({name: close + rng.normal(size=n_rows) for name in PRICES}).round(2)
    frame["Volume"] = rng.integers(1, 10_000_000, n_rows)
    return frame.set_axis(pd.date_range("2015-01-01", periods=n_rows, freq="5min", name="Date"))


def write_plain(frame: pd.DataFrame, path: Path) -> None:
    frame.to_csv(path)


def write_european(frame: pd.DataFrame, path: Path) -> None:
    """Newest first, day first, semicolons, 1.234,56, under a title, in UTF-16."""
    swap = str.maketrans(",.", ".,")
    text = frame[PRICES].map(lambda price: f"{price:,.2f}".translate(swap))
    text["Volume"] = [f"{volume:,}".translate(swap) for volume in frame["Volume"]]
    table = text[::-1].to_csv(sep=";", date_format="%d.%m.%Y %H:%M")
    path.write_text(f"Kurse\n{table}", encoding="utf-16")


def write_long(frame: pd.DataFrame, path: Path) -> None:
    """The same rows as the bars of a hundred symbols."""
    day, symbol = np.divmod(np.arange(len(frame)), 100)
    days = pd.date_range("1990-01-01", periods=day[-1] + 1, name="Date")
    frame.set_axis(days[day]).assign(Symbol=[f"S{k}" for k in symbol]).to_csv(path)


def ours(path: Path) -> Callable[[], float]:
    return lambda: float(read_series(path).filter(like="Close").mean(axis=None))


def pandas_plain(path: Path) -> Callable[[], float]:
    return lambda: float(pd.read_csv(path, index_col=0, parse_dates=True)["Close"].mean())


def pandas_european(path: Path) -> Callable[[], float]:
    def read() -> float:
        dialect = {"sep": ";", "decimal": ",", "thousands": ".", "encoding": "utf-16"}
        frame = pd.read_csv(path, skiprows=1, index_col=0, **dialect)
        frame.index = pd.to_datetime(frame.index, format="%d.%m.%Y %H:%M")
        return float(frame.sort_index()["Close"].mean())

    return read


def main(n_rows: int = 1_000_000) -> bool:
    print_machine()
    frame, held = quotes(n_rows), []
    with tempfile.TemporaryDirectory() as folder:
        whole, quarter = Path(folder) / "whole.csv", Path(folder) / "quarter.csv"
        for dialect, write, peer in (
            ("plain", write_plain, pandas_plain),
            ("European", write_european, pandas_european),
            ("long", write_long, pandas_plain),
        ):
            write(frame, whole)
            write(frame.head(n_rows // 4), quarter)
            full = measure("read_series", ours, whole)
            part = measure("read_series, a quarter of the rows", ours, quarter)
            rival = measure("pandas.read_csv", peer, whole)
            title = f"{n_rows:,} rows of six columns, {dialect} CSV (result: the mean close)"
            print_table(title, [full, part, rival])
            held += [
                print_target("time over that of pandas", full.median / rival.median, at_most=2.5),
                print_target("peak GB", full.peak_gb, at_most=1),
                print_target("time for four times the rows", full.median / part.median, at_most=6),
                print_target("gap to pandas' mean", abs(full.result - rival.result), at_most=1e-6),
            ]
    return all(held)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
