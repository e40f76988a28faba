"""Start the bidder, play its market, and score its bids."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from rich.console import Console

from bidder.config import Config, load
from bidder.engine.compiling import Compilation, compile_all
from bidder.errors import RunError
from replay.demo.child import Child, free_port, running_bidder
from replay.demo.clicks import play_months
from replay.demo.score import Score, score
from replay.demo.screen import Screen
from replay.market.delays import Exponential
from replay.market.kelly import Floats
from replay.traffic.game import build_game
from replay.traffic.http_link import HttpLink
from replay.traffic.kelly import KellyTraffic
from replay.traffic.loop import play, stop_signal
from replay.traffic.rounds import Rounds

# name: (gain, start_bid). Two start far too high and one far too low.
CAMPAIGNS = {"shoes": (90.0, 45.0), "books": (70.0, 35.0), "garden": (110.0, 6.0)}
BARRIER = 10.0
SALES = 200
MEAN_DELAY = 4
TICKS, TICK_MS = 800, 50
_TIMEOUT_SECONDS = 600  # A bidder that has died is noticed at once.


def run_demo(seconds: float | None, log: Console) -> Score:
    """By default it plays TICKS, however slow the machine is."""
    if not Compilation().is_quick:
        log.print("Compiling the learner for this machine: about half a minute, and only once.")
    compile_all()
    months = play_months()
    log.print(
        f"Three campaigns compete in one auction. Sales come about {MEAN_DELAY} ticks late.\n"
        "The bidder knows nothing of the market.",
        soft_wrap=True,
    )
    with stop_signal() as stopped, tempfile.TemporaryDirectory(prefix="gold-demo-") as folder:
        path = Path(folder, "gold.toml")
        path.write_text(_config_text())
        config = load(path)
        with running_bidder(path) as child:
            played = _play(config, child, seconds, stopped.is_set, log)
    return replace(played, pay_per_click=months)


def _config_text() -> str:
    # No token, so that the link to the status page opens as it is.
    head = f'tick = "{TICK_MS}ms"\nlisten = "127.0.0.1:{free_port()}"\n'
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
    history: list[Floats] = []
    began = 0.0

    def done() -> float:
        if seconds and history:
            return (time.monotonic() - began) / seconds
        return len(history) / TICKS

    def stop() -> bool:
        child.check()
        return stopped() or done() >= 1

    with closing(HttpLink(config)) as link, Screen(game, log) as screen:
        for _ in play(link, traffic.auction, rounds, _TIMEOUT_SECONDS, stop):
            if not history:
                began = time.monotonic()
                _announce(config, seconds or TICKS * TICK_MS / 1000, log)
            history.append(game.table(traffic.auction.amounts))
            screen.update(history, done())
    if not history:
        raise RunError("stopped before the first bid")
    return score(game, np.array(history), traffic.summarise(link.delivery, rounds.missed))


def _announce(config: Config, seconds: float, log: Console) -> None:
    log.print(
        f"Status page: http://127.0.0.1:{config.port}/ (for {seconds:g} s; --seconds plays longer)",
        soft_wrap=True,
    )
