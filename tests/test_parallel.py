import threading
from functools import partial

import pytest

from kshf.parallel import in_ranges, in_turn


@pytest.mark.parametrize("threads", [1, 2, 3, 8])
@pytest.mark.parametrize("count", [0, 1, 5, 32, 1001])
def test_ranges_cover_every_place_once(count, threads):
    seen = []
    in_ranges(lambda first, last: seen.extend(range(first, last)), count, threads)
    assert sorted(seen) == list(range(count))


def test_a_free_thread_takes_the_tasks_that_a_busy_one_has_not_begun():
    done, released, waited = [], threading.Event(), []
    tasks = [partial(done.append, k) for k in range(5)]
    in_turn([lambda: waited.append(released.wait(30)), *tasks, released.set], 2)
    assert (waited, done) == ([True], [0, 1, 2, 3, 4])


@pytest.mark.parametrize("failing", [0, 1])
def test_a_task_that_fails_in_any_thread_fails_the_call(failing):
    both = threading.Barrier(2)

    def task():
        both.wait(30)
        if (threading.current_thread() is caller) == failing:
            raise ValueError("A task failed.")

    caller = threading.current_thread()
    with pytest.raises(ValueError, match="A task failed"):
        in_turn([task, task], 2)
