from benchmarks.sigkill import trial


def test_a_daemon_killed_in_start_up_and_while_running_restarts_and_influxdb_gets_each_decision_once(tmp_path):
    outcome = trial(tmp_path, kills=2, seed=0)

    assert +outcome.faults == {}
    assert (outcome.kills, len(outcome.starts)) == ({"starting": 1, "running": 1}, 2)
    assert {it[0] for it in outcome.journalled} >= {"plan", "cycle", "control", "setpoint"}
