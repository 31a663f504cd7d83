"""What the LS-SVM estimators share, once their problem is stated."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import ConvergenceWarning, JitterWarning
from bayes_kernel.estimators._core.draws import FACTOR_BUDGET, Draws, factor_size
from bayes_kernel.estimators._core.inference import infer
from bayes_kernel.estimators._core.inputs import Scaling, column_labels
from bayes_kernel.estimators._core.rows import Rows
from bayes_kernel.estimators._core.status import status_of
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.noise import variance_at
from bayes_kernel.evidence.systems.fixed_size import unexplained_share
from bayes_kernel.evidence.systems.rolling import rolling_moments
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Hyperparameters, NoiseDesign, Problem
from bayes_kernel.series.ties import tied_share, warn_of_ties

# The offset and the noise design of some of the rows that are being predicted.
NoiseRows = Callable[[Any], tuple[Array, NoiseDesign | None]]


class KernelRegressor(ShowsSummary, RegressorMixin, BaseEstimator):
    """`problem_` is what the hyperparameters were inferred from, and `point_` its MAP point."""

    standardize: bool
    inference: str
    innovations: str
    scaling_: Scaling
    problem_: Problem
    point_: Hyperparameters
    draws_: Draws | None
    # The rows of level 1, where they are not those of `problem_`.
    level1_problem_: Problem | None
    _cache: dict[Any, Any]

    def _forget(self) -> None:
        """So that a fit that fails leaves no mixture of the old model and the new."""
        for name in ("dual_coef_", "intercept_", "point_", "problem_", "status_", "idata_"):
            self.__dict__.pop(name, None)

    @one_thread_pool()
    def _infer(self, problem: Problem, rows: Rows, level1: Problem | None = None) -> None:
        inferred = infer(problem, self)
        status, point = status_of(inferred.solution), inferred.solution.point
        self.problem_, self.point_, self.status_ = problem, point, status
        self.draws_, self.idata_ = inferred.draws, inferred.idata
        self.diagnostics_ = inferred.diagnostics | {"merged_rows": rows.n_merged}
        if (held := self.scaling_.held) is not None:
            self.diagnostics_["constant_inputs"] = column_labels(self, ~np.isnan(held))
        student = self.innovations == "student"
        if problem.noise is not None or student:
            self.diagnostics_["tied_share"] = tied_share(problem.y)
            warn_of_ties(problem.y, student)
        if problem.landmarks is not None:
            share = unexplained_share(problem.kernel, problem.X, problem.landmarks, point.sigma)
            self.diagnostics_["approximation_error"] = share
        self._cache = {"inferred": inferred.solution}
        self._solve_level1(level1, rows)

    @one_thread_pool()
    def _solve_level1(self, problem: Problem | None, rows: Rows) -> None:
        if problem is None:
            solution = self._inferred_solution()
        else:
            solution = solve(problem, self.point_, solver=self._solver())
        self.level1_problem_ = problem
        self._cache = {key: self._cache[key] for key in self._cache.keys() & {"inferred", "model"}}
        self._cache["level1"] = solution
        self.dual_coef_ = solution.alpha[rows.home] * rows.share
        self.intercept_ = solution.bias
        if not self.standardize and not solution.problem.kernel.has_width:
            slopes = solution.fit.coefficients @ solution.system.anchors
            self.intercept_ -= float(self.scaling_.centre @ slopes)
        jitter = solution.system.jitter / float(solution.noise_variance.min())
        solved = solution.at_mode and getattr(solution.system, "converged", True)
        converged = self.diagnostics_["converged"] and solved
        self.diagnostics_ = self.diagnostics_ | {"jitter": jitter, "converged": converged}
        if not solution.at_mode:
            warnings.warn(
                "The search for the fit under Student-t noise stopped before it converged. "
                "Check the targets for wild values, or use normal noise.",
                ConvergenceWarning,
                stacklevel=4,
            )
        if jitter:
            warnings.warn(
                f"The kernel matrix is singular at this noise level, so {jitter:.2g} times the "
                "noise variance was added to it. A smaller zeta avoids this.",
                JitterWarning,
                stacklevel=4,
            )

    def _solver(self) -> str:
        return "direct"

    def _stated(self, X: Array, y: Array, **noise: Any) -> Problem:
        """The fitted model's problem on other rows, each of weight 1."""
        raise NotImplementedError

    def _noise_arguments_like(self, rows: Array) -> dict[str, Array]:
        """Arguments for `predict_dist` that give a noise like that of these training rows."""
        return {}

    def _predict_rolling(self, X: Array, y: Array, *rows: Array, **noise: Any) -> Predictive:
        return self._rolling(self._stated(X, y, **noise), *rows)

    def _cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def __getstate__(self) -> dict[str, Any]:
        # Cholesky factors and the PyMC model are large, and can be made again.
        return {name: value for name, value in super().__getstate__().items() if name != "_cache"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "point_" in state:
            self._cache = {}

    def __sklearn_is_fitted__(self) -> bool:
        return "dual_coef_" in vars(self)

    def _inferred_solution(self) -> Solution:
        return self._cached("inferred", lambda: solve(self.problem_, self.point_))

    @property
    def solution_(self) -> Solution:
        """Level 1 at the MAP point."""
        check_is_fitted(self)
        if (problem := self.level1_problem_) is None:
            return self._inferred_solution()
        return self._cached("level1", lambda: solve(problem, self.point_, solver=self._solver()))

    def _factorised_solution(self) -> Solution:
        if self._solver() == "direct":
            return self.solution_
        check_is_fitted(self)
        problem = replace(self.level1_problem_ or self.problem_, landmarks=self.problem_.landmarks)
        if problem.X is self.problem_.X:
            return self._inferred_solution()
        if problem.landmarks is None:
            limits.require_exact_fit(len(problem.y))
        return self._cached("factorised", lambda: solve(problem, self.point_))

    @property
    def mu_(self) -> float:
        return float(self.point_.mu)

    @property
    def zeta_(self) -> float:
        return float(self.point_.zeta)

    @property
    def sigma_(self) -> Any:
        """A float; an array with one width for each input; or None for the linear kernel."""
        if not self.problem_.kernel.has_width:
            return None
        widths = self.point_.sigma
        return widths.copy() if self.problem_.ard or len(widths) > 1 else float(widths[0])

    @property
    def nu_(self) -> float:
        """The degrees of freedom of the noise: infinite if it is normal."""
        return float(self.point_.nu)

    @property
    def d_eff_(self) -> float:
        return self._factorised_solution().d_eff

    @property
    def log_evidence_(self) -> float:
        return self._factorised_solution().log_evidence

    @property
    def model_(self) -> Any:
        """The exact model in PyMC, built on first use."""
        check_is_fitted(self)
        from bayes_kernel.gp.model import build_model

        return self._cached("model", lambda: build_model(self.problem_))

    def leave_one_out(self) -> Predictive:
        """The distribution of each training target given the others, at the MAP point."""
        return self._factorised_solution().leave_one_out()

    def summary(self) -> pd.Series:
        """The hyperparameters and what they say."""
        rows = {
            "status": self.status_,
            "rows": len(self.dual_coef_),
            "mu": self.mu_,
            "zeta": self.zeta_,
        }
        if np.ndim(self.sigma_):
            names = getattr(self, "feature_names_in_", range(len(self.sigma_)))
            rows |= {f"sigma[{n}]": float(w) for n, w in zip(names, self.sigma_, strict=True)}
        elif self.sigma_ is not None:
            rows["sigma"] = self.sigma_
        if self.problem_.student:
            rows["nu"] = self.nu_
        rows |= {
            "intercept": self.intercept_,
            "d_eff": self.d_eff_,
            "log_evidence": self.log_evidence_,
            # `compare_models` shows the evidence integrated over the hyperparameters.
            "evidence_kind": "peak",
        }
        return pd.Series(rows, dtype=object)

    def _points(self) -> tuple[list[Hyperparameters], Array]:
        """The hyperparameters of each component of a prediction, and the group that it is in."""
        if (draws := self.draws_) is None:
            return [self.point_], np.zeros(1, dtype=np.intp)
        points = self._cached("points", lambda: [self.problem_.point(t) for t in draws.theta])
        return points, draws.group

    def _group_solutions(self) -> Iterator[Solution]:
        if self.draws_ is None:
            yield self.solution_
            return
        problem, centres = self.level1_problem_ or self.problem_, self.draws_.centres
        for group, centre in enumerate(centres):
            solution = self._cache.get(group) or solve(problem, self.problem_.point(centre))
            if (group + 1) * factor_size(problem) <= FACTOR_BUDGET:
                self._cache[group] = solution
            yield solution

    @one_thread_pool()
    def _mean(self, X: Array) -> Array:
        total, count = np.zeros(len(X)), 0
        for solution in self._group_solutions():
            for rows in row_blocks(len(X), X.shape[1]):
                total[rows] += solution.mean(self.scaling_(X[rows]))
            count += 1
        return total / count

    @one_thread_pool()
    def _distribution(self, X: Array, noise_rows: NoiseRows) -> Predictive:
        _, groups = self._points()
        moments = np.empty((2, groups[-1] + 1, len(X)))
        for group, solution in enumerate(self._group_solutions()):
            for rows in row_blocks(len(X), X.shape[1]):
                moments[:, group, rows] = solution.moments(self.scaling_(X[rows]))
        return self._with_noise(moments, noise_rows)

    def _with_noise(self, moments: Array, noise_rows: NoiseRows) -> Predictive:
        points, groups = self._points()
        noise = np.empty((len(points), moments.shape[-1]))
        for rows in row_blocks(noise.shape[1], 64):
            offset, design = noise_rows(rows)
            noise[:, rows] = [variance_at(offset, design, point) for point in points]
        dof = np.array([[point.nu] for point in points])
        return self._predictive(moments[0, groups], moments[1, groups], noise, dof)

    @property
    def _variance_factor(self) -> float:
        return self.diagnostics_.get("variance_factor", 1.0)

    def _predictive(self, mean: Array, model: Array, noise: Array, dof: Array) -> Predictive:
        factor = self._variance_factor
        return Predictive(mean, factor * model, factor * noise, dof, convolved=True)

    def _mean_and_sd(self, X: Array, noise_rows: NoiseRows) -> tuple[Array, Array]:
        """In blocks, since the whole mixture would be far larger than the answer."""
        mean, sd = np.empty((2, len(X)))
        for rows in row_blocks(len(X), len(self._points()[0]), 1 << 21):
            block = self._distribution(X[rows], _shifted(noise_rows, rows.start))
            mean[rows], sd[rows] = block.mean, block.sd
        return mean, sd

    @one_thread_pool()
    def _paired(self, X: Array, noise_rows: NoiseRows) -> Predictive:
        """Row i under draw i, cyclically: simulated paths each keep their own draw."""
        points, groups = self._points()
        draw = np.arange(len(X)) % len(points)
        moments, noise = np.empty((2, len(X))), np.empty(len(X))
        for group, solution in enumerate(self._group_solutions()):
            rows = groups[draw] == group
            moments[:, rows] = solution.moments(self.scaling_(X[rows]))
        offset, design = noise_rows(slice(0, len(X)))
        for index, point in enumerate(points):
            own = slice(index, None, len(points))
            part = design and design.of_rows(own)
            noise[own] = variance_at(offset[own], part, point)
        dof = np.array([point.nu for point in points])[draw]
        return self._predictive(moments[0], moments[1], noise, dof)

    @one_thread_pool()
    def _rolling(self, problem: Problem, targets: Array, starts: Array, stops: Array) -> Predictive:
        """Forecasts of the `targets` rows of `problem`, each with level 1 solved on its own rows.

        Raises LinAlgError for a model that has no such shortcut.
        """
        if problem.student or problem.landmarks is not None or self._solver() == "cg":
            raise np.linalg.LinAlgError("Only the exact model with normal noise rolls forward.")
        known = self.solution_.problem
        same = all(
            np.array_equal(getattr(known, name), getattr(problem, name)[: len(known.y)])
            for name in ("X", "y", "offset")
        )
        if self.draws_ is None:
            cores = [(self.point_, self.solution_ if same else None)]
        else:
            cores = [(self.problem_.point(centre), None) for centre in self.draws_.centres]
        moments = [rolling_moments(problem, p, targets, starts, stops, core) for p, core in cores]

        def noise_rows(rows: slice) -> tuple[Array, NoiseDesign | None]:
            at, design = targets[rows], problem.noise
            part = design and design.of_rows(at)
            return problem.offset[at], part

        return self._with_noise(np.swapaxes(moments, 0, 1), noise_rows)


def _shifted(noise_rows: NoiseRows, start: int) -> NoiseRows:
    return lambda rows: noise_rows(slice(start + rows.start, start + rows.stop))
