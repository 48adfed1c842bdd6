import threading

import pytest

from kshf.runtime.threads import in_ranges


@pytest.mark.parametrize("threads", [1, 2, 3, 8])
@pytest.mark.parametrize("count", [0, 1, 5, 32, 1001])
def test_ranges_cover_every_place_once(count, threads):
    seen = []
    in_ranges(lambda first, last: seen.extend(range(first, last)), count, threads)
    assert sorted(seen) == list(range(count))


@pytest.mark.parametrize("failing", [0, 1])
def test_a_task_that_fails_in_any_thread_fails_the_call(failing):
    both = threading.Barrier(2)

    def task(first, last):
        both.wait(30)
        if (threading.current_thread() is caller) == failing:
            raise ValueError("A task failed.")

    caller = threading.current_thread()
    with pytest.raises(ValueError, match="A task failed"):
        in_ranges(task, 2, 2)
