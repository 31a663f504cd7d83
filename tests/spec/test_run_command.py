import re

import pandas as pd
import pytest

from bayes_kernel.cli import main

STUDY = """
[models."=<b>$x_$"]
kind = "AR"
exog = []
[models.walk]
kind = "RandomWalk"
[cases.first]
printed.m = { correct_signs = 0.625 }
[cases.second]
column = "c"
[[t_tests]]
first = "m"
second = "walk"
printed = 2.25
[[sweeps]]
model = "m"
estimator = { kind = "LSSVR", mu = 1e4, zeta = 1e4 }
parameter = "sigma"
values = [1, 10]
validation = 30
[cointegration]
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main(["run", *map(str, arguments)])
        return exit.value.code, *capsys.readouterr()

    return run


def test_a_study_prints_and_writes_its_tables_and_a_later_run_replaces_them(
    prices, write, run, tmp_path
):
    spec = write(
        STUDY,
        data='file = "prices.csv"\ncolumn = "a"\nexog = ["b"]',
        protocol='kind = "backtest"\nstart = 2020-10-01\ncost = 0.001',
        model='kind = "Forecaster"\nlags = 1\nvolatility = "constant"',
    )
    status, said, _ = run(spec)
    out = tmp_path / "elsewhere" / "out" / "study"
    figures = pd.read_csv(out / "figures.csv", index_col=[0, 1])
    assert status == 0
    assert re.search(rf"first +m +{figures.loc[('first', 'm'), 'correct_signs']:.1%} +62.5%", said)
    assert re.search(r"m +walk +nmse +2 .* 2.25", said)
    assert ("second", "'=<b>$x_$") in figures.index
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;$x_$" in page and "<b>" not in page
    assert "MSE is the mean squared error" in said and said.index("Scores") < said.index("ADF")
    assert page.count("<img") == 7
    assert {"sweeps", "t_tests", "cointegration"} < {path.stem for path in out.iterdir()}

    status, said, _ = run(write(protocol='kind = "forecast"\nhorizon = 2'))
    assert status == 0 and "2020-12-08" in said
    assert {path.name for path in out.glob("[!.]*")} == {"report.html", "forecast.csv", "fits.csv"}


def test_a_mistake_exits_2_with_one_message_and_writes_nothing(write, run, tmp_path):
    status, said, told = run(write(model='kind = "AR"\nlag = 2'))
    assert (status, said) == (2, "")
    assert told == "Error: study.toml: Unknown key 'lag' in 'models.m'. Did you mean 'lags'?\n"
    status, _, told = run(write(data='file = "x.csv"\ndownload = "From the bank."'))
    assert status == 2 and "From the bank." in told and str(tmp_path / "x.csv") in told
    assert not list((tmp_path / "elsewhere").iterdir())


def test_data_and_out_are_relative_to_the_working_folder(prices, write, run, tmp_path):
    prices.to_csv(tmp_path / "elsewhere" / "mine.csv")
    spec = write(data='file = "absent.csv"\ncolumn = "b"')
    status, said, _ = run(spec, "--data", "mine.csv", "--out", "here")
    assert status == 0 and "'b' from mine.csv" in said
    assert (tmp_path / "elsewhere" / "here" / "predictions.csv").exists()


def test_a_doubtful_file_points_to_the_spec_s_options_and_not_to_flags(write, run, tmp_path):
    (tmp_path / "prices.csv").write_text("date,a\n01/02/2020,1\n03/05/2020,2\n04/11/2020,3\n")
    status, _, told = run(write())
    assert status == 2 and "'data.reading'" in told and "--" not in told
