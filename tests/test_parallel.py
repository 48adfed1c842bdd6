import threading
from functools import partial

import pytest

from kshf.parallel import begin, in_ranges


@pytest.mark.parametrize("threads", [1, 2, 3, 8])
@pytest.mark.parametrize("count", [0, 1, 5, 32, 1001])
def test_ranges_cover_every_place_once(count, threads):
    seen = []
    in_ranges(lambda first, last: seen.extend(range(first, last)), count, threads)
    assert sorted(seen) == list(range(count))


def test_a_free_thread_takes_the_tasks_that_a_busy_one_has_not_begun():
    done, released, waited = [], threading.Event(), []
    tasks = [partial(done.append, k) for k in range(5)]
    begin([lambda: waited.append(released.wait(30)), *tasks, released.set], 2)()
    assert (waited, done) == ([True], [0, 1, 2, 3, 4])


def test_begun_tasks_run_meanwhile_and_hold_up_no_later_ones():
    started, released, waited, seen = threading.Event(), threading.Event(), [], []
    finish = begin([started.set, lambda: waited.append(released.wait(30))], 2)
    assert started.wait(30)
    in_ranges(lambda first, last: seen.extend(range(first, last)), 9, 2)
    released.set()
    finish()
    assert (waited, sorted(seen)) == ([True], list(range(9)))


@pytest.mark.parametrize("failing", [0, 1])
def test_a_task_that_fails_in_any_thread_fails_the_call(failing):
    both = threading.Barrier(2)

    def task():
        both.wait(30)
        if (threading.current_thread() is caller) == failing:
            raise ValueError("A task failed.")

    caller = threading.current_thread()
    with pytest.raises(ValueError, match="A task failed"):
        begin([task, task], 2)()
