"""Each limit is met in a process whose address space is capped, so taking the memory would fail."""

import json
import os
import re
import subprocess
import sys

import pytest

import bayes_kernel as bk
from bayes_kernel._support import limits
from bayes_kernel.errors import LimitError

REQUESTS = {
    "rows past the exact limit": ("bk.LSSVR(rank='exact').fit(*wave(50_000))", "rank=256"),
    "rows past the memory": ("bk.LSSVR(rank=None).fit(*wave(15_000))", "GB of memory.*rank=256"),
    "rows of the joint model": ("bk.HeteroskedasticLSSVR(rank=None).fit(*wave(15_000))", "=256"),
    "rows in an update": ("bk.LSSVR(rank='exact').fit(*wave()).update(*wave(15_000))", "rank=256"),
    "rows of a forecaster": ("bk.Forecaster(rank=None).fit(garch_prices(25_000)[0])", "rank=256"),
    "rows in PyMC": ("bk.LSSVR(inference='map').fit(*wave(25_000))", "inference='evidence'"),
    "rank": ("bk.LSSVR(rank=20_000).fit(*wave(30_000))", "smaller rank"),
    "lags": ("bk.Forecaster(lags=10**9).fit(prices)", "lags=.*limit of 1,000"),
    "horizon": ("bk.Forecaster().fit(prices).forecast(10**9)", "horizon=.*limit of 2,500"),
    "paths": ("bk.Forecaster(paths=10**5).fit(prices).forecast(2500)", "fewer paths"),
    "draws": ("bk.LSSVR(inference='nuts', draws=10**9).fit(*wave())", "draws=.*limit"),
    "samples": ("bk.LSSVR().fit(*wave()).predict_dist(wave()[0]).sample(10**9)", "fewer"),
}

CAPPED = """
import json, resource, sys
import bayes_kernel as bk
from tests.cases import garch_prices, wave
prices = garch_prices(100)[0]
bk.Forecaster().fit(prices)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, used + 10**9))
messages = {}
for name, (request, _) in json.loads(sys.argv[1]).items():
    try:
        eval(request)
    except (bk.errors.LimitError, MemoryError) as error:
        messages[name] = f"{type(error).__name__}: {error}"
model = bk.LSSVR().fit(*wave(400))
messages["predicted"] = len(model.predict(wave(400_000)[0], return_std=True)[1])
print(json.dumps(messages))
"""


@pytest.fixture(scope="module")
def messages(pytestconfig):
    if sys.platform != "linux":
        pytest.skip("the cap on memory is set the Linux way")
    command = [sys.executable, "-c", CAPPED, json.dumps(REQUESTS)]
    run = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_past_a_limit_is_refused_with_the_remedy(messages, name):
    assert re.match(f"LimitError: .*{REQUESTS[name][1]}", messages[name])


def test_predicting_many_rows_needs_no_memory_beyond_the_answer(messages):
    # Their kernel matrix alone would be past the cap.
    assert messages["predicted"] == 400_000


def test_memory_is_guarded_without_the_calls_that_windows_lacks(monkeypatch):
    prediction = bk.Predictive([0.0] * 1000, 0.0, 1.0)
    with_them = limits.available_bytes()
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(limits, "_SHARES", ())
    assert with_them <= limits.available_bytes() < 1e14
    with pytest.raises(LimitError, match="GB can be had"):
        prediction.sample(10**11)


def test_a_containers_share_counts_unless_it_has_none(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "_SHARES", [tmp_path / name for name in ("absent", "none", "set")])
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "set").write_text("100000000\n")
    assert limits.available_bytes() == 1e8
