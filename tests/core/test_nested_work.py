"""Work that is spread from within other work."""

import threading
import time

import pytest

from knotfield.core.compute.once import computed_once
from knotfield.core.compute.runtime import parallel_map, running


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_maps_end_and_keep_their_order(threads):
    def tree(depth):
        return [depth] if not depth else list(parallel_map(lambda item: (item, tree(depth - 1)), range(depth + 1)))

    expected = tree(4)
    with running(threads=threads):
        assert tree(4) == expected


def test_an_idle_thread_helps_the_last_item():
    both = threading.Barrier(2, timeout=20)

    def outer(index):
        time.sleep(0.3 * index)
        return list(parallel_map(lambda _: (time.sleep(0.1), both.wait())[1], range(2))) if index else []

    with running(threads=2):
        assert sorted(list(parallel_map(outer, range(2)))[1]) == [0, 1]


def test_an_error_in_nested_work_reaches_the_caller():
    with running(threads=3), pytest.raises(ZeroDivisionError):
        list(parallel_map(lambda top: list(parallel_map(lambda each: 1 / (top - each), range(4))), (9, 3)))


def test_each_object_is_computed_once_and_beside_others():
    both, calls = threading.Barrier(2, timeout=20), []

    class Slow:
        @computed_once
        def value(self):
            calls.append(self)
            return both.wait()

    with running(threads=4):
        values = list(parallel_map(lambda each: each.value, [Slow(), Slow()] * 2))
    assert len(calls) == 2 and values[:2] == values[2:]
