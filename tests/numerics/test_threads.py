import time

import numpy as np
import pytest

from emgsort.numerics.threads import in_threads, in_turns


@pytest.mark.parametrize("count", [1, 2, 9])
def test_blocks_that_read_their_neighbours_give_one_result_on_any_threads(count):
    def run(jobs):
        values, delays_s = np.arange(count + 2.0), np.random.default_rng(jobs).uniform(0, 0.003, count)

        def step(block):
            time.sleep(delays_s[block])
            values[block + 1] = np.sin(values[block : block + 3].sum())

        in_turns([step, step], count, jobs)
        return values.tolist()

    assert run(1) == run(2) == run(7) != list(range(count + 2))


def test_an_error_in_one_block_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_turns([lambda block: 1 / (block - 2), abs], 6, jobs=3)


@pytest.mark.parametrize("jobs", [1, 2, 7])
def test_values_come_in_order_and_errors_reach_the_caller(jobs):
    assert in_threads(lambda item: time.sleep(0.001 * (item % 3)) or -item, range(9), jobs) == list(range(0, -9, -1))
    assert in_threads(abs, [], jobs) == []
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda item: 1 / (item - 5), range(9), jobs)


def test_work_within_shared_work_does_not_wait_for_itself():
    assert in_threads(lambda count: sum(in_threads(abs, range(count), 4)), range(6), 4) == [0, 0, 1, 3, 6, 10]
