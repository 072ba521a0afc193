from typing import NamedTuple

import numpy as np
import pytest

from almostsure.base.graphs.graph import Graph
from almostsure.base.kernels import catalogue
from almostsure.base.kernels.checking import KernelFault
from almostsure.base.kernels.cores import together
from almostsure.base.kernels.intrinsics import load_acquire, load_lanes, prefetch, store_lanes, store_release
from almostsure.base.kernels.kernel import assuming, kernel
from almostsure.base.linear.dissection import Neighbours, dissect, undirected

READ, WRITE, IN_SUBROUTINE, ACQUIRE, RELEASE, LOAD_LANES, STORE_LANES, PREFETCH = range(8)


@pytest.fixture(autouse=True)
def _checked(monkeypatch):
    monkeypatch.setenv("ALMOSTSURE_CHECKED", "1")


class Arrays(NamedTuple):
    words: np.ndarray
    doubles: np.ndarray


def entry(words, index):
    return words[index]


@kernel
def touch(arrays, how, index):
    if how == READ:
        return arrays.words[index]
    if how == WRITE:
        arrays.words[index] = 7
    elif how == IN_SUBROUTINE:
        return entry(arrays.words, index)
    elif how == ACQUIRE:
        return load_acquire(arrays.words, index)
    elif how == RELEASE:
        store_release(arrays.words, index, 7)
    elif how == LOAD_LANES:
        store_lanes(arrays.doubles, 0, load_lanes(arrays.doubles, index))
    elif how == STORE_LANES:
        store_lanes(arrays.doubles, index, load_lanes(arrays.doubles, 0))
    else:
        prefetch(arrays.words, index)
    return 0


def middle_of_larger_arrays():
    words, doubles = np.zeros(40, np.int64), np.arange(40.0)
    return Arrays(words[15:25], doubles[15:25]), words, doubles


@pytest.mark.parametrize("how", [READ, WRITE, IN_SUBROUTINE, ACQUIRE, RELEASE])
@pytest.mark.parametrize("index", [-1, -10, 10, 2**32, -(2**63)])
def test_a_bad_index_is_named_and_nothing_is_written(how, index):
    arrays, words, _ = middle_of_larger_arrays()
    with pytest.raises(KernelFault, match=f"touch used index {index} of arrays.words, which has 10 entries"):
        touch(arrays, how, index)
    assert not words.any()


@pytest.mark.parametrize("how", [LOAD_LANES, STORE_LANES])
@pytest.mark.parametrize("index", [-1, 3])
def test_both_ends_of_a_vector_are_tested(how, index):
    arrays, _, doubles = middle_of_larger_arrays()
    with pytest.raises(KernelFault, match=r"of arrays\.doubles"):
        touch(arrays, how, index)
    assert doubles.tolist() == list(range(40))


def test_good_indices_pass_and_a_hint_may_point_anywhere():
    arrays, _, _ = middle_of_larger_arrays()
    for how, index in [(WRITE, 9), (RELEASE, 0), (STORE_LANES, 2), (PREFETCH, 1000)]:
        touch(arrays, how, index)
    assert [touch(arrays, READ, 0), touch(arrays, IN_SUBROUTINE, 9), touch(arrays, ACQUIRE, 5)] == [7, 7, 0]
    assert arrays.doubles.tolist() == [15, 16, *range(15, 23)]


def test_a_fault_on_the_second_core_reaches_the_caller():
    arrays, _, _ = middle_of_larger_arrays()
    good, bad = touch.compiled(arrays, READ, 0), touch.compiled(arrays, READ, -1)
    for calls in [(good, bad), (bad, good)]:
        with pytest.raises(KernelFault, match="index -1"):
            together(*calls)


def _assume_sorted(values):
    assert (np.diff(values) >= 0).all(), "the values are sorted"


@assuming(_assume_sorted)
@kernel
def least(count, values):
    return values[0] if count else 0


def test_assumptions_are_asserted_in_checked_mode_only(monkeypatch):
    assert least(2, np.array([1, 2])) == 1
    with pytest.raises(KernelFault, match="the kernel least assumes that the values are sorted"):
        least(2, np.array([2, 1]))
    monkeypatch.setenv("ALMOSTSURE_CHECKED", "0")
    assert least(2, np.array([2, 1])) == 2


def test_every_solver_kernel_says_what_it_assumes():
    functions = [
        catalogue.named(name) for name in catalogue.all_names() if name.startswith(("solvers.", "base.linear."))
    ]
    kernels = {
        value.function: value
        for function in functions
        for value in function.__globals__.values()
        if isinstance(value, type(least))
    }
    assert len(functions) > 30
    assert [function.__name__ for function in functions if not kernels[function].assumptions] == []


def test_the_ordering_drops_self_loops_and_is_never_given_one():
    def ints(*values):
        return np.array(values, np.int32)

    found = undirected(Graph(2, ints(0, 1, 2), ints(0, 2, 3), ints(0, 1, 1)))
    assert (found.start.tolist(), found.node.tolist()) == ([0, 1, 2], [1, 0])
    with pytest.raises(KernelFault, match="no node is its own neighbour"):
        dissect(Neighbours(2, ints(0, 2, 3), ints(0, 1, 0)), 2)
