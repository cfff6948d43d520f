import pytest

from benchmarks.pump_schedules import Verdict
from controller.plans import Breach

BROKEN = (Breach("tank", "min_level", 0.0, 1.0, "length", "too little water can reach it"),)


@pytest.mark.parametrize(
    ("ours", "theirs", "least", "wins"),
    [
        (Verdict(100, ()), Verdict(101, ()), 0, True),
        (Verdict(101, ()), Verdict(100, ()), 0, False),
        (Verdict(101, ()), Verdict(100, BROKEN), 0, True),
        (Verdict(100, BROKEN), Verdict(101, BROKEN), 0, False),
        (Verdict(100, ()), Verdict(100.001, ()), 0, False),
        (Verdict(100, ()), Verdict(100, ()), 100, True),
    ],
    ids=["cheaper", "dearer", "they break a limit", "both do", "a tie", "a tie at the proven least"],
)
def test_a_schedule_must_keep_its_limits_and_be_cheaper_to_win(ours, theirs, least, wins):
    assert ours.beats(theirs, least) == wins
