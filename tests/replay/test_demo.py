import json
import os
import signal
import socket

import numpy as np
import pytest

from bidder.config import load, resolve
from replay.demo.score import score
from replay.traffic.game import build_game
from replay.traffic.kelly import CampaignResult, Result
from tests.replay.commands import gold_replay, read_until


def test_the_three_profits_match_a_sum_worked_out_by_hand():
    game = build_game([resolve({"max_bid": 50, "start_bid": 40})], [40], [10])
    campaign = CampaignResult("default", 2, ["default"], [40], [10], [40], [15], [10])
    result = Result(2, 0.5, 3, 0, 0, 0, 0, 0, [campaign], [])
    scored = score(game, np.array([30.0, 15.0]).reshape(2, 1, 1), result)
    profits = scored.profit, scored.start_bid_profit, scored.best_fixed_profit
    assert profits == pytest.approx((0 + 9, -8 - 8, 10 + 10))


def test_the_demo_beats_the_starting_bid_and_cleans_up(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with gold_replay("demo", "--seconds", 6, "--json", env=env) as demo:
        output, errors = demo.communicate(timeout=120)
    assert demo.returncode == 0, errors
    result = json.loads(output)
    assert result["events_sent"] > 0
    assert result["start_bid_profit"] < result["profit"] < result["best_fixed_profit"]
    clicks = result["pay_per_click"]
    assert clicks["start_bid_profit"] < clicks["spreadsheet"]["worst"] < clicks["bidder"]["worst"]
    assert clicks["spreadsheet"]["mean"] < clicks["bidder"]["mean"] < clicks["best_fixed_profit"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_demo_reports_and_leaves_no_bidder_behind(tmp_path, ending):
    with gold_replay("demo", env=os.environ | {"TMPDIR": str(tmp_path)}) as demo:
        read_until(demo, "tick 1 ")
        address = ("127.0.0.1", load(next(tmp_path.glob("*/gold.toml"))).port)
        socket.create_connection(address).close()
        demo.send_signal(ending)
        output, _ = demo.communicate(timeout=25)
    assert "the bidder won a profit of" in output
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
