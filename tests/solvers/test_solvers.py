"""The solvers on plain vectors, against linear algebra and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from geowb.inversion.noise import STEINER_DIHESION, draw
from geowb.solvers import quadratic
from geowb.solvers.dense import DenseJacobian, Offsets
from geowb.solvers.descent import descend
from geowb.solvers.gradient import Gradient
from geowb.solvers.linearized import Linearized
from geowb.solvers.norms import Lp, Stacked, Steiner, dihesion
from geowb.solvers.problem import CONVERGED, MAX_ITERATIONS, STALLED
from geowb.solvers.region import Region

SEEDS = st.integers(0, 10**6)


def everywhere(size):
    return Region(np.full(size, -np.inf), np.full(size, np.inf), np.empty((0, size)), np.empty(0))


class Line:
    """Rows of `targets` fitted by one matrix, whose Jacobian may be misreported by a `sign`."""

    def __init__(self, matrix, targets, sign=1):
        self.matrix, self.targets, self.sign = matrix, np.atleast_2d(targets), sign

    def residual(self, x, members):
        return self.targets[members] - x @ self.matrix.T

    def linearize(self, x, members):
        matrix = np.tile(self.sign * self.matrix, (len(x), 1, 1))
        return self.residual(x, members), DenseJacobian(matrix, x, everywhere(x.shape[1]))

    def project(self, x, trial):
        return trial


def fit(problem, norm, rule, max_iterations=2000):
    start = np.zeros((len(problem.targets), problem.matrix.shape[1]))
    return descend(problem, start, norm, rule, max_iterations=max_iterations, tolerance=1e-9)


@pytest.fixture
def line():
    random = np.random.default_rng(0)
    matrix = random.normal(size=(40, 3))
    return Line(matrix, matrix @ [1, -2, 3] + random.standard_t(3, 40))


@given(SEEDS, st.floats(0, 100))
def test_the_step_is_that_of_the_damped_svd(seed, damping):
    random = np.random.default_rng(seed)
    matrix, residual = random.normal(size=(12, 5)), random.normal(size=12)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    jacobian = DenseJacobian(matrix[None], np.zeros((1, 5)), everywhere(5))
    step = jacobian.solve(np.ones((1, 12)), residual[None], np.array([[damping]]))[0]
    np.testing.assert_allclose(step, right.T @ (singular / (singular**2 + damping) * (left.T @ residual)), atol=1e-10)


@given(SEEDS)
def test_eliminated_offsets_equal_ordinary_columns(seed):
    random = np.random.default_rng(seed)
    matrix, offsets = random.normal(size=(2, 20, 3)), Offsets(4, np.arange(20) % 4, random.uniform(1, 2, 20))
    columns = np.tile(np.eye(4)[offsets.group] * offsets.slope[:, None], (2, 1, 1))
    full = DenseJacobian(np.concatenate([matrix, columns], axis=2), np.zeros((2, 7)), everywhere(7))
    split = DenseJacobian(matrix, np.zeros((2, 3)), everywhere(3), offsets)
    weights, residual, damping = random.uniform(1, 2, (2, 20)), random.normal(size=(2, 20)), random.uniform(size=(2, 7))
    np.testing.assert_allclose(
        split.solve(weights, residual, damping), full.solve(weights, residual, damping), atol=1e-9
    )
    np.testing.assert_allclose(split.transpose(residual), full.transpose(residual), atol=1e-9)
    np.testing.assert_allclose(split.apply(damping), full.apply(damping), atol=1e-9)
    np.testing.assert_allclose(split.curvature(weights), full.curvature(weights))
    roots = [jacobian.square_root(weights[0]) for jacobian in (split, full)]
    np.testing.assert_allclose(roots[0].T @ roots[0], roots[1].T @ roots[1], atol=1e-9)


@given(SEEDS, st.integers(1, 8), st.integers(1, 40))
def test_quadratic_programs_meet_the_optimality_conditions(seed, size, constraints):
    random = np.random.default_rng(seed)
    root, gradient = random.normal(size=(size + 2, size)), 5 * random.normal(size=size)
    normals = random.normal(size=(constraints, size))
    normals = np.vstack([normals, normals[:1]])  # one of them twice
    limits = random.uniform(size=constraints + 1) * random.integers(2, size=constraints + 1)
    x = quadratic.minimize((root.T @ root)[None], gradient[None], normals, limits[None])[0]
    slack = limits - normals @ x
    assert slack.min() > -1e-6
    active = np.vstack([normals[slack < 1e-6], np.zeros(size)])
    assert optimize.nnls(active.T, gradient - root.T @ root @ x)[1] < 1e-5


@pytest.mark.parametrize("norm", [Lp(2), Lp(1.4), Lp(1), Steiner(), Stacked([(Lp(1), 5), (Steiner(held=2), 4)])])
def test_weights_give_the_gradient_of_the_cost(norm):
    residual = np.random.default_rng(0).normal(size=(1, 9))
    scale, shifts = norm.scale(residual), 1e-6 * np.eye(9)
    numerical = (norm.cost(residual + shifts, scale) - norm.cost(residual - shifts, scale)) / 2e-6
    np.testing.assert_allclose(2 * (norm.weights(residual, scale) * residual)[0], numerical, rtol=1e-5)


@pytest.mark.parametrize("damping", [None, 0.0, 3.0])
@pytest.mark.parametrize(("p", "q"), [(2, 0), (2, 2), (1.5, 2), (1, 0), (1, 2), (1, 1)])
def test_every_norm_pair_finds_the_minimum(line, p, q, damping):
    def cost(x):
        return (np.abs(line.residual(x[None], [0])) ** p).sum()

    best = optimize.minimize(cost, [1, -2, 3], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    solution = fit(line, Lp(p), Linearized(1, damping, q))
    if q == 1 and damping:  # an L1 term on the step stops where the misfit's slope is down to λ²
        shifts = 0.02 * np.vstack([np.eye(3), -np.eye(3)])
        assert min(cost(solution.x[0] + shift) for shift in shifts) > cost(solution.x[0]) - 0.02 * 1.1 * damping
        return
    assert solution.status == [CONVERGED]
    assert cost(solution.x[0]) == pytest.approx(best.fun, rel=1e-3)


def test_steepest_descent_finds_the_least_squares_solution(line):
    solution = fit(line, Lp(2), Gradient(1))
    assert solution.status == [CONVERGED]
    np.testing.assert_allclose(solution.x[0], np.linalg.lstsq(line.matrix, line.targets[0])[0], atol=1e-4)


def test_members_of_a_batch_do_not_affect_each_other(line):
    targets = line.targets + np.random.default_rng(1).standard_t(2, (6, 40))
    together = fit(Line(line.matrix, targets), Steiner(3), Linearized(6))
    alone = [fit(Line(line.matrix, row), Steiner(3), Linearized(1)).x[0] for row in targets]
    np.testing.assert_allclose(together.x, alone, atol=1e-6)


def test_a_wrong_jacobian_stalls(line):
    assert fit(Line(line.matrix, line.targets, sign=-1), Lp(2), Linearized(1)).status == [STALLED]


@pytest.mark.parametrize("damping", [1e7, 1e12, 1e30])
def test_crawling_under_heavy_damping_is_not_convergence(line, damping):
    assert fit(line, Lp(2), Linearized(1, damping), max_iterations=20).status[0] in (MAX_ITERATIONS, STALLED)


def test_dihesion_of_steiner_and_gaussian_noise():
    random = np.random.default_rng(0)
    assert dihesion(draw(random, "steiner", (1, 200_000))[0])[0] == pytest.approx(STEINER_DIHESION, rel=0.01)
    assert dihesion(random.normal(size=(1, 200_000)))[0] == pytest.approx(0.9254, rel=0.01)


def test_exactly_fitted_points_do_not_collapse_the_dihesion():
    residual = np.r_[np.zeros(6), 3.0 ** np.arange(-3, 4)][None]
    assert dihesion(residual, unknowns=6)[0] >= 0.5
