from concurrent.futures import CancelledError, Executor, Future

import pytest

from algorithms.core.parallel import ordered_map


class AtOnce(Executor):
    def submit(self, function, item):
        future = Future()
        future.cancel() if item is None else future.set_result(function(item))
        return future


def test_a_finished_result_is_handed_over_before_the_next_item_is_drawn():
    items = iter(range(9))
    assert next(ordered_map(str, items, threads=4, executor=AtOnce(), heartbeat=int)) == "0"
    assert next(items) == 1


def test_work_that_the_executor_cancels_is_not_awaited():
    with pytest.raises(CancelledError):
        list(ordered_map(str, [1, None], threads=1, executor=AtOnce(), heartbeat=int))
