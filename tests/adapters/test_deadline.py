import threading
import time

import pytest

from adapters.deadline import Deadline


@pytest.fixture
def deadline():
    made = Deadline()
    yield made
    made.close()


def test_a_task_has_its_whole_time_though_an_earlier_ones_timer_rings_within_it(deadline):
    late = threading.Event()
    with deadline.within(0.05, lambda: None):
        pass
    started = time.monotonic()
    with deadline.within(0.3, late.set):
        assert late.wait(30)

    assert time.monotonic() - started >= 0.3
    assert deadline.passed


def test_a_short_deadline_does_not_wait_for_the_long_one_before_it(deadline):
    late = threading.Event()
    with deadline.within(600, lambda: None):
        pass
    with deadline.within(0.01, late.set):
        assert late.wait(30)


def test_a_task_that_has_ended_is_never_called_late(deadline):
    late = threading.Event()
    with deadline.within(0.2, late.set):
        pass
    late.clear()  # a stalled machine may have made it late indeed

    assert not late.wait(0.4)
