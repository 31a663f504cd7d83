"""From a weighted sample of θ to the few groups whose predictions stand for all of it.

Each group costs a Cholesky factor. With few kernel coordinates, the sample is cut into cells, and
the cell whose last cut moved the predictions most is cut again. With more, a cell's centre is no
longer typical of it, so single draws are chosen.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_kernel._support.arrays import Array, resampled, spread_rows
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.evidence.integration.weighted import WeightedDraws
from bayes_kernel.evidence.level1 import Solution, affordable_solutions, solve
from bayes_kernel.evidence.noise import variance_at
from bayes_kernel.problem import Problem

_MOST_CUT_DIMENSIONS = 3
# Cutting stops at this error, in predictive sds.
_TOLERANCE, _NOISE_TOLERANCE = 0.004, 0.005
_PROBES, _DRAWS = 16, 256


@dataclass(frozen=True, eq=False)
class Group:
    """Draws that share the solution at `centre`. Each has `scales` times its model variance."""

    weight: float
    centre: Array
    theta: Array
    scales: Array
    solution: Solution | None = None  # if there was room to keep it


@dataclass(frozen=True, eq=False)
class Condensed:
    """Errors are those of a mean, in predictive sds, and relative errors of an sd. They are the
    largest at some training rows and at some far outside them, where the noise is left out."""

    sample: WeightedDraws
    groups: list[Group]
    own_error: float  # what standing for the sample costs
    spread: float  # the error of one draw alone

    @property
    def error(self) -> float:
        return float(np.hypot(self.own_error, self.spread / np.sqrt(self.sample.independent_size)))


@one_thread_pool()
def condensed(
    problem: Problem, sample: WeightedDraws, counts: tuple[int, int], rng: np.random.Generator
) -> Condensed:
    """With a number of groups between the two `counts`."""
    kept = sample.weights > 1e-12
    cells = _Cells(problem, sample.theta[kept], sample.weights[kept] / sample.weights[kept].sum())
    condense = _by_cutting if len(cells.axes) <= _MOST_CUT_DIMENSIONS else _by_choosing
    return Condensed(sample, *condense(cells, counts, rng))


def _by_cutting(
    cells: "_Cells", counts: tuple[int, int], rng: np.random.Generator
) -> tuple[list[Group], float, float]:
    leaves, moved = cells.refined(*counts)
    each = max(_DRAWS // len(leaves), 4 if len(leaves) <= _DRAWS else 2)
    groups = [leaf.group(each, rng) for leaf in leaves]
    by_noise, own_error = cells.noise_spread(groups), float(moved.max())
    if cells.problem.noise is not None:
        # Only chance keeps the draws of a noise model typical, so they may need to be more.
        needed = min((by_noise / _NOISE_TOLERANCE) ** 2, 4 * counts[1])
        if (more := int(needed / len(leaves))) > each:
            each, groups = more, [leaf.group(more, rng) for leaf in leaves]
            by_noise = cells.noise_spread(groups)
        own_error = max(own_error, by_noise / np.sqrt(each * len(leaves)))
    by_kernel = _kernel_spread(leaves, np.array([leaf.weight for leaf in leaves]))
    return groups, float(own_error), max(by_kernel, by_noise)


def _by_choosing(
    cells: "_Cells", counts: tuple[int, int], rng: np.random.Generator
) -> tuple[list[Group], float, float]:
    # Single draws gain less from their number than cells do.
    leaves = cells.chosen(min(counts[1], max(counts[1] // 2, _DRAWS)), rng)
    share = 1 / len(leaves)
    by_kernel = _kernel_spread(leaves, np.full(len(leaves), share))
    groups = [
        Group(share, c.centre, c.centre[None], np.ones(1), cells.solved.get(c)) for c in leaves
    ]
    spread = max(by_kernel, cells.noise_spread(groups))
    return groups, float(spread / np.sqrt(len(groups))), spread


class _Cells:
    def __init__(self, problem: Problem, theta: Array, weights: Array) -> None:
        self.problem, self.theta, self.weights = problem, theta, weights
        kernel, variables = problem.kernel, problem.variables
        # If every μ moves with ζ, then ζ only scales the variances, and needs no factor of its own.
        scaling = all(name in variables and variables[name].relative for name in kernel.amplitudes)
        self.scale = variables["zeta"].index if scaling and "zeta" in variables else None
        self.axes = problem.positions([*kernel.hyperparameters(), *(() if scaling else ["zeta"])])
        self.of_noise = problem.positions(problem.noise.sizes if problem.noise else ())
        self.solved: dict[_Cell, Solution] = {}
        self.probed = spread_rows(len(problem.y), _PROBES)
        rows, middle = problem.X[self.probed], problem.X.mean(axis=0)
        # Each of the first inputs alone, far out on either side.
        alone = np.eye(min(len(middle), _PROBES // 2), len(middle)) * 4 * problem.X.std(axis=0)
        self.probes = np.vstack([rows, 3 * rows - 2 * middle, middle + alone, middle - alone])

    def noise_spread(self, groups: list[Group]) -> float:
        """Half the noise variance's relative sd between draws, at the row where it is largest."""
        problem, at = self.problem, self.probed
        design = problem.noise and problem.noise.of_rows(at)
        points = [problem.point(theta) for group in groups for theta in group.theta]
        variances = np.array([variance_at(problem.offset[at], design, point) for point in points])
        weights = np.repeat([g.weight / len(g.theta) for g in groups], len(groups[0].theta))
        return float(np.sqrt(weights @ (variances / (weights @ variances) - 1) ** 2).max() / 2)

    def refined(self, fewest: int, most: int) -> tuple[list["_Cell"], Array]:
        """The cells, and how far their last cuts moved the predictions."""
        leaves = [_Cell(self, np.arange(len(self.weights)))]
        while len(leaves) < fewest and (widest := max(leaves, key=lambda c: c.extent)).extent:
            leaves.remove(widest)
            leaves += widest.halves()
        while True:
            mean, variance = _mixed(leaves, np.array([leaf.weight for leaf in leaves]))
            moves = np.array([leaf.last_move(mean, variance) for leaf in leaves])
            error = moves.sum(axis=0)
            urgency = moves.max(axis=(1, 2))
            if len(leaves) >= most or error.max() < _TOLERANCE or not urgency.any():
                return leaves, error
            count = min(len(leaves) // 8, most - len(leaves), np.count_nonzero(urgency))
            for worst in [leaves[k] for k in np.argsort(-urgency)[: max(count, 1)]]:
                leaves.remove(worst)
                leaves += worst.halves()

    def chosen(self, count: int, rng: np.random.Generator) -> list["_Cell"]:
        """Single draws, evenly along the direction in which the kernel varies most."""
        along = _Cell(self, np.arange(len(self.weights))).along
        rows = _evenly(self.weights, along, count, rng)
        cells = {row: _Cell(self, np.array([row])) for row in rows}
        return [cells[row] for row in rows]


class _Cell:
    def __init__(self, cells: _Cells, rows: Array, parent: "_Cell | None" = None) -> None:
        self.cells, self.rows, self.parent = cells, rows, parent
        self.weight = float(cells.weights[rows].sum())
        self.shares = cells.weights[rows] / self.weight
        self.centre = self.shares @ cells.theta[rows]
        self.children: list[_Cell] = []

    @cached_property
    def _gaps(self) -> Array:
        return self.cells.theta[self.rows] - self.centre

    @cached_property
    def along(self) -> Array:
        """Each draw's place on the cell's longest axis."""
        gaps = self._gaps[:, self.cells.axes]
        if not gaps.size:
            return np.zeros(len(gaps))
        return gaps @ np.linalg.eigh(gaps.T @ (gaps * self.shares[:, None]))[1][:, -1]

    @cached_property
    def extent(self) -> float:
        """What its centre leaves out of the variance, or 0 if it cannot be cut."""
        apart = self.along.min() < -1e-9 and self.along.max() > 1e-9
        return float(self.weight * self.shares @ self.along**2) if apart else 0.0

    def halves(self) -> list["_Cell"]:
        self.cells.solved.pop(self, None)
        sides = (self.along < 0, self.along >= 0)
        self.children = [_Cell(self.cells, self.rows[side], self) for side in sides]
        return self.children

    @cached_property
    def _own_scale(self) -> Array:
        """The part of each log ζ that the kernel's coordinates do not explain."""
        if self.cells.scale is None:
            return np.zeros(len(self.rows))
        root, scale = np.sqrt(self.shares), self._gaps[:, self.cells.scale]
        # A few draws would explain all of it by chance. But its own variance is about 2/N, so far
        # more than that shows a ridge, along which ζ moves with γ.
        few = 1 / (self.shares @ self.shares) <= 4 * (1 + len(self.cells.axes))
        if few and self.shares @ scale**2 < 6 / len(self.cells.problem.y):
            return scale
        kernel = self._gaps[:, self.cells.axes]
        slopes = np.linalg.lstsq(root[:, None] * kernel, root * scale, rcond=1e-6)[0]
        return scale - kernel @ slopes

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The predictive means and variances at the probes."""
        problem = self.cells.problem
        solution = solve(problem, problem.point(self.centre))
        if not self.children and len(self.cells.solved) < affordable_solutions(problem):
            self.cells.solved[self] = solution
        mean, variance = solution.moments(self.cells.probes)
        variance += np.median(solution.noise_variance)
        return mean, variance * (self.shares @ np.exp(-self._own_scale))

    def effect(self, mean: Array, variance: Array) -> Array:
        """On the mixture's mean and on its sd, both over that sd, for each unit of weight."""
        gap = (self.moments[0] - mean) / np.sqrt(variance)
        return np.array([gap, (gap**2 + self.moments[1] / variance - 1) / 2])

    def last_move(self, mean: Array, variance: Array) -> Array:
        """Its share of what the cut that made it changed. A cell of one point has no error.

        That cut may have run the way in which nothing changes, so the one before counts too.
        """
        moves, cell = np.zeros((2, 2, len(mean))), self.parent if self.extent else None
        for back, share in enumerate((1 / 2, 1 / 8)):
            if cell is not None:
                after = sum(half.weight * half.effect(mean, variance) for half in cell.children)
                moves[back] = share * np.abs(after - cell.weight * cell.effect(mean, variance))
                cell = cell.parent
        return moves.max(axis=0)

    def group(self, count: int, rng: np.random.Generator) -> Group:
        """With `count` of its draws, moved so that they keep its means and its spread."""
        values = np.column_stack([self._gaps, self._own_scale])
        chosen = values[_evenly(self.shares, self._own_scale, count, rng)]
        chosen -= chosen.mean(axis=0)
        seen, true = chosen.std(axis=0), np.sqrt(self.shares @ values**2)
        factors = np.divide(true, seen, out=np.zeros(len(true)), where=seen > 1e-9 * true)
        # A factor for each of a noise model's coordinates would flatten their tails and ties.
        factors[self.cells.of_noise] = np.sqrt(count / (count - 1))
        chosen *= factors
        theta, scales = self.centre + chosen[:, :-1], np.exp(-chosen[:, -1])
        return Group(self.weight, self.centre, theta, scales, self.cells.solved.get(self))


def _mixed(cells: list[_Cell], weights: Array) -> tuple[Array, Array]:
    means, variances = np.swapaxes([cell.moments for cell in cells], 0, 1)
    mean = weights @ means
    return mean, weights @ (variances + (means - mean) ** 2)


def _kernel_spread(cells: list[_Cell], weights: Array) -> float:
    mean, variance = _mixed(cells, weights)
    effects = np.array([cell.effect(mean, variance) for cell in cells])
    return float(np.sqrt(np.tensordot(weights, effects**2, 1).max()))


def _evenly(weights: Array, key: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling in the order of `key`."""
    order = np.argsort(key, kind="stable")
    return order[resampled(weights[order], count, rng.uniform())]
