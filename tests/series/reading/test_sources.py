import bz2
import datetime
import gzip
import lzma
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from bayes_kernel._support import limits
from bayes_kernel.errors import DataError, FileError, LimitError, ReadingWarning, SettingError
from bayes_kernel.series.reading import read_series

TEXT = "Date,Close\n2024-01-02,1.234\n2024-01-03,2.5\n"
FRAME = pd.DataFrame(
    {"Close": [1.234, 2.5]},
    pd.DatetimeIndex(["2024-01-02", "2024-01-03"], name="Date").as_unit("us"),
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_unicode_encodings(saved, encoding):
    frame = read_series(saved(TEXT.replace("Close", "Zürich €").encode(encoding)))
    assert frame.to_dict("list") == {"Zürich €": [1.234, 2.5]}


@pytest.mark.parametrize(
    ("name", "encoding"), [("Clôture €", "cp1252"), ("Цена закрытия торгов", "cp1251")]
)
def test_a_guessed_code_page_is_owned_up_to(saved, name, encoding):
    path = saved(TEXT.replace("Close", name).encode(encoding))
    with pytest.warns(ReadingWarning, match="--encoding"):
        assert list(read_series(path)) == [name]
    assert list(read_series(path, encoding=encoding)) == [name]
    with pytest.raises(FileError, match="not utf-8 text"):
        read_series(path, encoding="utf-8")


def test_stray_bytes_in_text_do_no_harm(saved):
    data = "\ufeffDate,Börse,x\n2024-01-02,Z".encode() + b"\xfcrich\0\0,1.5\n\x1a"
    assert read_series(saved(data)).to_dict("list") == {"x": [1.5]}


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(saved, module):
    pd.testing.assert_frame_equal(read_series(saved(module.compress(TEXT.encode()))), FRAME)


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
    pd.testing.assert_frame_equal(read_series(tmp_path / "a.zip"), FRAME)


def test_a_workbooks_numbers_are_never_ambiguous(tmp_path):
    day = datetime.datetime(2024, 1, 2)
    rows = [["Title"], [], [None, "Date", "x"], [None, day, 1.234], [None, "2024-01-03", "2,5"]]
    path = workbook(tmp_path / "misnamed.csv", About=[["Made on", day]], Data=rows)
    assert read_series(path)["x"].to_dict() == FRAME["Close"].to_dict()


def test_the_old_excel_format():
    frame = read_series(Path(__file__).with_name("old_format.xls"))
    pd.testing.assert_frame_equal(frame, FRAME.assign(Rate=[5.28, float("nan")]))


def test_per_cents_in_a_workbook_are_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([datetime.date(2024, 1, 2), 0.0528])
    book.active["B1"].number_format = "0.00%"
    book.save(tmp_path / "a.xlsx")
    assert read_series(tmp_path / "a.xlsx").iloc[0, 0] == 5.28


def test_dates_that_excel_converted_only_in_part_are_refused(tmp_path):
    rows = [["Date", "x"], [datetime.date(2024, 12, 1), 1], ["13/01/2024", 2]]
    with pytest.raises(DataError, match="row 3 is not written like"):
        read_series(workbook(tmp_path / "a.xlsx", Data=rows))


def test_several_tables_need_the_sheet_named(tmp_path):
    sheets = {name: [["Date", name], ["2024-01-02", 1]] for name in "AB"}
    path = workbook(tmp_path / "a.xlsx", **sheets)
    with pytest.raises(DataError, match=r"'A', 'B'.*--sheet"):
        read_series(path)
    assert [list(read_series(path, sheet=sheet)) for sheet in ("b", 1, "1")] == [["B"]] * 3
    with pytest.raises(SettingError, match="no sheet 'C'"):
        read_series(path, sheet="C")


@pytest.mark.parametrize(
    "stored",
    [
        FRAME,
        FRAME[::-1].reset_index(),
        FRAME.to_period("D"),
        FRAME.reset_index().assign(Date=FRAME.index.date, Ticker="X"),
        pd.DataFrame({"Close": ["1,234", "2,5"], "Date": [20240102, 20240103]}),
        pd.DataFrame(
            {"Date": ["2 Jan 2024", "3 Jan 2024"], "Close": map(Decimal, ["1.234", "2.5"])}
        ),
    ],
)
def test_parquet(tmp_path, stored):
    stored.to_parquet(tmp_path / "a")
    pd.testing.assert_frame_equal(read_series(tmp_path / "a"), FRAME)


def test_parquet_keeps_its_time_zone(tmp_path):
    FRAME.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "a")
    assert str(read_series(tmp_path / "a").index.tz) == "Asia/Tokyo"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html><html>", "web page"),
        (b'[{"date": "2024-01-02"', "JSON"),
        (b'{"error": "too many requests"}', "JSON holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "not text"),
        (b"PK\x03\x04cut", "not a whole"),
        (b"PAR1cut", "not a whole Parquet"),
    ],
)
def test_other_files_are_named(saved, content, message):
    with pytest.raises(FileError, match=message):
        read_series(saved(content))


def test_bad_paths_and_options(tmp_path, saved):
    for path, message in (
        (tmp_path / "no", "No such file"),
        (tmp_path, "Cannot read"),
        (3, "path"),
    ):
        with pytest.raises(FileError, match=message):
            read_series(path)
    for name in ("decimal", "encoding", "dayfirst", "date_format", "date_column", "columns"):
        with pytest.raises(SettingError, match="'what'"):
            read_series(saved(TEXT), **{name: "what"})


def test_limits_count_what_is_unpacked(saved, monkeypatch):
    with pytest.raises(LimitError, match="20,001 columns"):
        read_series(saved("2024-01-02" + ",1" * 20_000))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(LimitError, match="limit"):
        read_series(saved(gzip.compress(TEXT.encode() * 100)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and RLIMIT_AS")
def test_large_files_are_refused_under_a_cap_on_memory(tmp_path):
    for name, size in (("huge", limits.MAX_FILE_BYTES + 1), ("large", limits.MAX_FILE_BYTES // 2)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
    (tmp_path / "blank").write_bytes(b"\n" * 20_000_000)
    (tmp_path / "ragged").write_text("," * 15_000 + "\n2024-01-02,1" * 20_000)
    script = """
import resource, sys
from bayes_kernel.errors import LimitError
from bayes_kernel.series.reading import read_series
read_series(sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, used + 2**28))
for name in ("huge", "large", "blank", "ragged"):
    try:
        read_series(name)
    except LimitError as error:
        print(error)
"""
    (tmp_path / "small").write_text(TEXT)
    run = subprocess.run(
        [sys.executable, "-c", script, "small"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    causes = ["1,024 MiB", "GB of memory", "GB of memory", "cells, past the limit"]
    for line, cause in zip(run.stdout.splitlines(), causes, strict=True):
        assert cause in line
        assert "Keep only" in line
