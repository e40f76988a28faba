import json

import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

from replay.cli import app
from tests.replay.commands import gold_replay

SWEEP = """ticks = 300
seeds = 5
barrier = [1, 2]
sales = 20
bidder = [{ name = "<b>$a$", count = 11, gain = { from = 10, to = 20 }, max_bid = 5 }]
sweep = { delays = ["exponential:5", "heavy-tailed:5", "constant:999"] }"""


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path / "sweep.toml"


def test_results_are_the_same_on_one_core_on_two_and_on_a_dask_cluster(sweep):
    def played(*flags):
        with gold_replay("simulate", sweep, "--json", *flags) as process:
            out, err = process.communicate()
        assert "15 of 15 runs" in err
        return out

    alone = simulate(sweep, "--json", "--jobs", 1).stdout
    assert len(json.loads(alone)["variants"]) == 3
    assert played("--jobs", 2) == alone
    # The scheduler serves HTTP even without a dashboard, by default on a fixed port.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs=quiet,
    ) as cluster:
        assert played("--dask", cluster.scheduler_address) == alone
        assert cluster.scheduler.n_tasks >= 3


def test_the_report_has_the_terminals_verdict_and_a_plot_of_each_figure(sweep, tmp_path):
    result = simulate(sweep, "--jobs", 1, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert " ".join(result.stdout.split("\n\n")[0].split()) in page
    assert "constant:999: No update" in result.stderr
    assert all(f"<h2>{title}" in page for title in ("Bids", "Regret", "Distance", "Pool", "Lag"))
    assert "<b>" not in page


def test_a_listed_scenario_prints_as_a_file_that_plays_the_same(tmp_path):
    assert "five-noisy" in simulate().stdout
    assert simulate().stdout == simulate("--list").stdout
    (tmp_path / "solo.toml").write_text(simulate("solo", "--print").stdout)
    flags = "--ticks", 1, "--jobs", 1, "--json"
    copied = json.loads(simulate(tmp_path / "solo.toml", *flags).stdout)
    assert copied == json.loads(simulate("solo", *flags).stdout)


def test_wrong_input_is_refused_before_anything_is_played(sweep, tmp_path):
    for arguments, message in [
        (["five-nosy"], 'did you mean "five-noisy"'),
        ([sweep, "--report", tmp_path / "no" / "r.html"], "does not exist"),
        ([sweep, "--report", sweep], "the scenario itself"),
    ]:
        result = simulate(*arguments)
        assert (result.exit_code, result.stdout) == (2, "")
        assert message in result.stderr
    assert sweep.read_text() == SWEEP
