"""gold-bidder run, as a real process."""

import signal
import subprocess
import sys

from tests.deployment import Child, settlement, wait_for, write_config


def status(child):
    return child.http.get("/v1/campaigns/shoes").json()


def test_sigterm_stops_it_cleanly_and_the_next_run_resumes(database_url, tmp_path):
    config = write_config(tmp_path / "gold.toml", database=database_url, tick="50ms")
    event = settlement(1, 30, campaign="shoes")
    with Child(config) as first:
        assert first.http.post("/v1/events", json=event).json()["accepted"] == 1
        wait_for(lambda: status(first)["updates"])
        before = status(first)
        assert first.stop() == 0
    with Child(config) as second:
        after = status(second)
        assert second.http.post("/v1/events", json=event).json()["duplicates"] == 1
        assert second.stop(signal.SIGINT) == 0
    assert after["tick"] > before["tick"]
    for key in ("pivot", "updates", "events", "value"):
        assert after[key] == before[key]
    assert "Traceback" not in first.log + second.log


def test_a_second_bidder_is_kept_off_a_sqlite_file(tmp_path):
    config = write_config(tmp_path / "gold.toml")
    with Child(config) as first:
        command = [sys.executable, "-m", "bidder", "run", config]
        second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
        assert (second.returncode, "already using this file" in second.stderr) == (1, True)
        assert first.http.get("/v1/bids/shoes").json()["tick"] == 1
