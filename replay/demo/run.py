"""Start the bidder, play its market, and score its bids."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from rich.console import Console

from bidder.config import Config, load
from bidder.errors import RunError
from replay.demo.child import Child, free_port, running_bidder
from replay.demo.score import Score, score
from replay.demo.screen import Screen
from replay.market.delays import Exponential
from replay.traffic.game import build_game
from replay.traffic.http_link import HttpLink
from replay.traffic.kelly import KellyTraffic
from replay.traffic.loop import play, stop_signal
from replay.traffic.rounds import Rounds

# name: (gain, start_bid). Two start far too high and one far too low.
CAMPAIGNS = {"shoes": (90.0, 45.0), "books": (70.0, 35.0), "garden": (110.0, 6.0)}
BARRIER = 10.0
SALES = 60
MEAN_DELAY = 4
_TIMEOUT_SECONDS = 600  # A first start compiles. A bidder that has died is noticed at once.
_USUAL_SECONDS, _LEAST_SECONDS, _END_BY_SECONDS = 30.0, 10.0, 48.0


def run_demo(seconds: float | None, log: Console) -> Score:
    """By default, a slow start shortens the play, so that all of it fits in a minute."""
    log.print(
        f"Three campaigns compete in one auction. Sales come about {MEAN_DELAY} ticks late.\n"
        "The bidder knows nothing of the market. Starting it (slower the first time).",
        soft_wrap=True,
    )
    with stop_signal() as stopped, tempfile.TemporaryDirectory(prefix="gold-demo-") as folder:
        path = Path(folder, "gold.toml")
        path.write_text(_config_text())
        config = load(path)
        with running_bidder(path) as child:
            return _play(config, child, seconds, stopped.is_set, log)


def _config_text() -> str:
    # No token, so that the link to the status page opens as it is.
    head = f'tick = "50ms"\nlisten = "127.0.0.1:{free_port()}"\n'
    return head + "".join(
        f'[[campaign]]\nname = "{name}"\nmax_bid = 60\nstart_bid = {start}\n'
        f"learn_after = {3 * MEAN_DELAY}\nwindow = 200\n"
        for name, (_, start) in CAMPAIGNS.items()
    )


def _play(
    config: Config, child: Child, seconds: float | None, stopped: Callable[[], bool], log: Console
) -> Score:
    gains = [gain for gain, _ in CAMPAIGNS.values()]
    game = build_game(config.campaigns, gains, [BARRIER], SALES)
    traffic = KellyTraffic(game, Exponential(MEAN_DELAY), seed=0)
    rounds = Rounds(CAMPAIGNS, config.tick_us / 1e6)
    history, began, launched, length = [], None, time.monotonic(), 0.0

    def stop() -> bool:
        child.check()
        return stopped() or (began is not None and time.monotonic() - began > length)

    with closing(HttpLink(config)) as link, Screen(game, log) as screen:
        for _ in play(link, traffic.auction, rounds, _TIMEOUT_SECONDS, stop):
            if began is None:
                began = time.monotonic()
                left = round(_END_BY_SECONDS - (began - launched))
                length = seconds or min(max(left, _LEAST_SECONDS), _USUAL_SECONDS)
                _announce(config, length, log)
            history.append(game.table(traffic.auction.amounts))
            screen.update(history, (time.monotonic() - began) / length)
    if not history:
        raise RunError("stopped before the first bid")
    return score(game, np.array(history), traffic.summarise(link.delivery, rounds.missed))


def _announce(config: Config, seconds: float, log: Console) -> None:
    log.print(
        f"Status page: http://127.0.0.1:{config.port}/ (for {seconds:g} s; --seconds plays longer)",
        soft_wrap=True,
    )
