from concurrent.futures import CancelledError, Executor, Future

import pytest

from algorithms.core.parallel import concurrently, in_ranges, ordered_map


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


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_ranges_cover_the_items_in_order_and_an_error_reaches_the_caller(threads):
    parts = in_ranges(threads, 100, 30, lambda start, stop: list(range(start, stop)))
    assert len(parts) == min(threads, 3)
    assert [item for part in parts for item in part] == list(range(100))
    with pytest.raises(ZeroDivisionError):
        concurrently(threads, lambda: 1, lambda: 2, lambda: 1 / 0)
