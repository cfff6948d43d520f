"""A few of the days that `benchmarks.fault_days` runs by the thousand."""

import pytest

from tests.faults.trial import Trial


@pytest.mark.parametrize("seed", range(6))
def test_no_mix_of_faults_breaks_a_rule_and_control_comes_back_after_it(tmp_path, seed):
    trial = Trial(seed, tmp_path).run()

    assert trial.struck.total() > 5
    assert trial.verdicts.judged["pump-beats under a daemon"] > 0


def test_a_seed_tells_the_same_story_each_time(tmp_path):
    first, second = (Trial(2, tmp_path / name).run(hours=4).story for name in "ab")

    assert first == second
