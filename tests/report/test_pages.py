import base64
import re
from functools import partial
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import special

import bayes_kernel as bk
from bayes_kernel import evidence, report
from bayes_kernel.baselines import RandomWalk
from bayes_kernel.report import text
from bayes_kernel.report.analysis import Calibration
from bayes_kernel.report.pages import findings
from bayes_kernel.report.pages.page import Facts, Page, Plots, Points, Section, Table
from tests.cases import garch_prices, wave

AWKWARD = "<script>x</script> {{ 7*7 }} $a^$ & 日経"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())

    def picture_texts(self):
        pictures = [link.partition(",")[2] for link in self.links if "image/svg" in link]
        roots = [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]
        return [node.text for root in roots for node in root.findall(".//{*}text")]


@pytest.mark.filterwarnings("error")
def test_text_stays_text_everywhere_on_a_page(prices):
    model = RandomWalk().fit(prices.rename(f"{AWKWARD}\x1b"))
    frame = pd.DataFrame({AWKWARD: [AWKWARD]}, index=[AWKWARD])
    blocks = [
        AWKWARD,
        Points([AWKWARD]),
        Facts([(AWKWARD,) * 3]),
        Table(frame, AWKWARD),
        Plots([partial(report.plot_forecast, model)], AWKWARD),
    ]
    page = Parsed(Page(AWKWARD, AWKWARD, [Section(AWKWARD, blocks)]).html())
    assert "script" not in page.tags
    assert page.texts.count(AWKWARD) == 15
    assert f"Forecast of {AWKWARD}\ufffd: level" in page.picture_texts()


def test_a_table_shows_its_index_formats_and_flags():
    index = pd.MultiIndex.from_tuples([("a", 1), ("b", 1200)], names=["model", "step"])
    frame = pd.DataFrame({"x": [0.123456, np.nan], "p": [0.5, 1e-9], "ok": [True, False]}, index)
    table = Table(frame, formats={"p": text.p_value}, flagged=[False, True])
    header, rows = table.cells()
    assert header == ["model", "step", "x", "p", "ok"]
    assert rows == [["a", "1", "0.1235", "0.500", "yes"], ["b", "1,200", "–", "< 0.001", "no"]]
    html = Page("", "", [Section("", [table])]).html()
    assert re.findall(r'<tr class="flagged"><td>(\w)', html) == ["b"]


def test_the_forecast_page_is_whole_and_leaves_matplotlib_as_it_was(forecaster, monkeypatch):
    pyplot.close(pyplot.figure())
    # The page must not follow the user's settings: this one needs a TeX installation.
    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", True)
    before, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    page = Parsed(report.forecast_page(forecaster, 5, notes=["Mind this."]).html())
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (before, figures)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    titles = {
        "Forecast of price: level",
        "Volatility",
        "PIT: leave-one-out",
        "Evidence surface, noise held",
    }
    assert titles <= set(page.picture_texts())
    words = " ".join(page.texts)
    for phrase in ("Mind this.", "not a backtest", "conditional on the noise model at its mode"):
        assert phrase in words
    assert f"{forecaster.forecast(5)['level'].iloc[-1]:.3f}" in page.texts
    assert f"{100 * forecaster.risk(5)['es_99'].iloc[-1]:#.3g}%" in page.texts


def test_the_comparison_page_has_every_sentence_and_model(comparison):
    page = Parsed(report.comparison_page(comparison).html())
    assert set(comparison.sentences) <= set(page.texts)
    assert "b" not in page.tags
    assert {f"{score:.4f}" for score in comparison.table["log_score"]} <= set(page.texts)
    titles = {
        "Cumulative log score against walk",
        "PIT: <b>",
        "Wealth after costs: trading by sign",
    }
    assert titles <= set(page.picture_texts())


def test_an_analysis_computes_each_part_once(forecaster, ax, monkeypatch):
    calls, quadrature = [], evidence.quadrature
    monkeypatch.setattr(
        evidence, "quadrature", lambda *given: calls.append(1) or quadrature(*given)
    )
    analysis = report.Analysis(forecaster, 3)
    report.plot_evidence(analysis, ax)
    report.plot_marginal(analysis, "sigma", ax)
    assert len(calls) == 1
    assert report.Analysis.of(analysis, 3) is analysis
    assert len(report.Analysis.of(analysis, 4).forecast) == 4


def test_the_findings_tell_signal_from_none(forecaster):
    noise = bk.Forecaster(lags=2).fit(garch_prices(200)[0])
    assert findings.signal(report.Analysis(noise)).startswith("No signal")
    assert "No signal" not in findings.signal(report.Analysis(forecaster))


def test_the_findings_tell_a_good_laplace_approximation_from_a_poor_one():
    X, y = wave(200)
    strong = report.Analysis(bk.LSSVR(mu=1.0, sigma=2.0).fit(X, y))
    assert "is close to" in findings.laplace(strong.posterior)
    none = report.Analysis(bk.LSSVR().fit(X, np.random.default_rng(1).normal(size=200)))
    assert "a poor guide" in findings.laplace(none.posterior)


@pytest.mark.parametrize(
    ("spread", "verdict"), [(1.0, "within chance"), (1.4, "too narrow at 50%"), (0.6, "too wide")]
)
def test_the_findings_judge_the_bands(spread, verdict):
    targets = spread * special.ndtri((np.arange(1000) + 0.5) / 1000)
    assert verdict in findings.coverage(Calibration(special.ndtr(targets)), "Here")
