from rahmc_client import progress

STATUS = {"state": "running", "stage": "warmup", "stage_done": 0.42, "calls": 12000}
STATUS |= {"best_log_density": -3.25, "modes_found": 2, "seconds_left": 290}
STATUS |= {"progress": [], "chains": 4, "warmup": 10, "draws": 10, "thin": 1}


def test_a_log_gets_a_line_now_and_then_and_is_told_of_a_limit(capsys, monkeypatch):
    with progress.show_progress() as show:
        for second in range(3600):
            monkeypatch.setattr(progress.time, "monotonic", lambda now=second: now)
            show(STATUS)
        show(STATUS | {"state": "succeeded", "stopped_by": "max_seconds"})
    *lines, last = capsys.readouterr().err.splitlines()
    found = "12,000 calls, best log density -3.25, 2 modes"
    assert lines == [f"warming up: 42% ({found}, about 5 min left in this stage)"] * 11
    assert last == f"stopped at max_seconds ({found})"
