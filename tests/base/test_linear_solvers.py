"""The linear solvers in doubles, against dense linear algebra, on graphs of many shapes."""

import networkx as nx
import numpy as np
import pytest

from almostsure.base.graphs.graph import Graph
from almostsure.base.kernels.slices import completed
from almostsure.base.linear._fronts import SIDES, plan_fronts
from almostsure.base.linear._krylov import bicgstab, bicgstab_with_multigrid
from almostsure.base.linear._multifrontal import Multifrontal
from almostsure.base.linear._multigrid import Multigrid
from almostsure.base.linear.dissection import dissect, undirected
from almostsure.base.linear.system import LinearSystem
from almostsure.base.linear.wide_elimination import WideElimination

SHAPES = {
    "grid": nx.grid_2d_graph(11, 13),
    "cube": nx.grid_graph([4, 4, 5]),
    "strip": nx.grid_2d_graph(3, 40),
    "tree": nx.balanced_tree(3, 4),
    "hub": nx.wheel_graph(130),
    "clique": nx.complete_graph(21),
    "pieces": nx.disjoint_union_all([nx.path_graph(size) for size in (2, 30, 3, 3, 9, 20)]),
    "random": nx.random_regular_graph(3, 70, seed=1),
}


def random_chain(shape, seed):
    """Some of the shape's edges, in either direction."""
    rng, dense = np.random.default_rng(seed), nx.to_numpy_array(shape)
    matrix = dense * rng.random(dense.shape) * (rng.random(dense.shape) < 0.8)
    leaving = rng.random(len(matrix)) * 0.05 + 1e-3
    totals = matrix.sum(axis=1) + leaving
    matrix, (rows, columns) = matrix / totals[:, None], np.nonzero(matrix)
    start = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.int32)
    return LinearSystem(len(matrix), start, columns.astype(np.int32), matrix[rows, columns], leaving / totals), matrix


def plan_for(shape):
    rows, columns = np.nonzero(nx.to_numpy_array(shape))
    start = np.searchsorted(rows, np.arange(len(shape) + 1)).astype(np.int32)
    graph = undirected(Graph(len(shape), np.arange(len(shape) + 1, dtype=np.int32), start, columns.astype(np.int32)))
    return plan_fronts(graph, dissect(graph, len(shape)))


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_one_plan_serves_every_chain_on_its_edges(shape):
    plan = plan_for(shape)
    solver = Multifrontal(plan)
    assert sorted(plan.fronts.order) == list(range(len(shape)))
    for seed in (1, 2):
        chain, matrix = random_chain(shape, seed)
        sides = np.random.default_rng(seed).normal(size=(chain.size, SIDES))
        expected = np.linalg.solve(np.eye(chain.size) - matrix, sides)
        completed(solver.solve(chain, sides.ravel()))
        assert sides == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_bicgstab_solves_within_its_budget_or_says_that_it_cannot(shape):
    chain, matrix = random_chain(shape, 3)
    constant, scale = np.random.default_rng(3).random((2, chain.size)) + 0.1
    expected = np.linalg.solve(np.eye(chain.size) - matrix, constant)
    assert completed(bicgstab(chain, constant, scale, 1e-10, np.inf)) == pytest.approx(expected, rel=1e-6)
    assert completed(bicgstab(chain, constant, scale, 1e-30, 0)) is None


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("shape", [*SHAPES.values(), nx.grid_graph([9, 9, 10])], ids=[*SHAPES, "several levels"])
def test_multigrid_solves_in_few_steps(shape):
    chain, matrix = random_chain(shape, 4)
    constant, scale = np.random.default_rng(4).random((2, chain.size)) + 0.1
    work = bicgstab_with_multigrid(Multigrid(chain), constant, scale, 1e-10, np.inf)
    with pytest.raises(StopIteration) as end:
        for _ in range(20):
            next(work)
    assert end.value.value == pytest.approx(np.linalg.solve(np.eye(chain.size) - matrix, constant), rel=1e-6)


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_wide_elimination_solves_for_any_number_of_sides(shape):
    chain, matrix = random_chain(shape, 5)
    rng = np.random.default_rng(5)
    exits, gains = rng.dirichlet([1, 1, 1], chain.size).T * chain.leaving, rng.random((6, chain.size)) * 1e250
    found = WideElimination.planned(chain.graph, np.inf).solve(chain, exits, gains)
    expected = np.linalg.solve(np.eye(chain.size) - matrix, np.vstack([exits, gains]).T).T
    assert np.array([column.doubles() for column in found]) == pytest.approx(expected, rel=1e-9)


def test_dissection_fills_in_far_less_than_a_band():
    side = 60
    assert plan_for(nx.grid_2d_graph(side, side)).fronts.factor_start[-1] < side**3 / 2
