import multiprocessing
import os
import time
from functools import partial

import pytest

from adapters.children import aside
from controller.errors import SolveError


def test_work_aside_has_the_lowest_priority():
    assert aside(partial(os.nice, 0), 60) == 19


@pytest.mark.parametrize(
    ("work", "seconds", "cause"),
    [
        (partial(time.sleep, 60), 0.2, "not done in 0.2 s"),
        (partial(os._exit, 1), 60, "its process died"),
        (partial(int, "x"), 60, "ValueError"),
    ],
)
def test_work_that_fails_says_how_and_leaves_no_process(work, seconds, cause):
    with pytest.raises(SolveError, match=cause):
        aside(work, seconds)

    assert "aside" not in [it.name for it in multiprocessing.active_children()]
