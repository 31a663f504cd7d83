"""A search that stops on a slope must say so."""

import numpy as np
import pytest

import bayes_kernel as bk
from bayes_kernel.baselines import RBFNetwork, networks
from bayes_kernel.errors import ConvergenceWarning, DataError
from bayes_kernel.evidence.search import newton
from bayes_kernel.evidence.systems import conjugate
from tests.cases import problem_of, wave


def test_a_climb_that_is_walled_in_has_not_converged(monkeypatch):
    problem, start, height = problem_of(*wave()), np.zeros(3), newton.height

    def walled(problem, theta, near=None):
        if np.abs(theta - start).max() > 0.2:
            raise DataError("The kernel matrix cannot be factorised.")
        return height(problem, theta, near)

    assert newton.climb(problem, start).converged
    monkeypatch.setattr(newton, "height", walled)
    assert not newton.climb(problem, start).converged


def test_a_climb_recovers_from_a_wild_curvature(monkeypatch):
    problem, corrected, calls = problem_of(*wave()), newton._corrected, []
    summit = newton.climb(problem, np.zeros(3)).log_posterior

    def wild_at_first(*given):
        calls.append(1)
        return 1e15 * np.eye(3) if len(calls) == 1 else corrected(*given)

    monkeypatch.setattr(newton, "_corrected", wild_at_first)
    assert newton.climb(problem, np.zeros(3)).log_posterior == pytest.approx(summit)


def test_a_student_mode_that_is_not_reached_is_reported(monkeypatch):
    model = bk.LSSVR(innovations="student").fit(*wave())
    model.point_ = model.point_.replaced(nu=2.5)
    monkeypatch.setattr("bayes_kernel.evidence.systems.mode._ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="Student-t"):
        assert not model.update(*wave(seed=1)).diagnostics_["converged"]


def test_conjugate_gradients_that_break_down_have_not_converged(monkeypatch):
    monkeypatch.setattr(conjugate.ConjugateSystem, "_times", lambda self, vectors: np.nan * vectors)
    with pytest.warns(ConvergenceWarning, match="broke down"):
        assert not bk.LSSVR(solver="cg").fit(*wave()).diagnostics_["converged"]


def test_a_network_whose_line_search_fails_has_not_converged(monkeypatch):
    cost = networks.rbf_cost
    monkeypatch.setattr(networks, "rbf_cost", lambda *given: (cost(*given)[0], -cost(*given)[1]))
    with pytest.warns(ConvergenceWarning, match="on a slope"):
        assert not RBFNetwork(random_state=0).fit(*wave()).converged_
