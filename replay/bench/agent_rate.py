"""How fast one `Agent` goes from bid to update, beside Vowpal Wabbit called from Python."""

import random
import time
from collections.abc import Callable

from bidder import Agent
from replay.bench import vowpal
from replay.bench.results import Plan, Section, Spread, at_least
from replay.market.kelly import kelly_share

_ROUNDS, _TICKS = 5, 4000


def agent_rate(plan: Plan) -> Section:
    title, players = "One Agent, bid to update: ticks a second", [_agent()]
    if plan.vowpal:
        players.append(play_vowpal())
    # They take turns, so that a busy moment falls on both. The first round compiles.
    rounds = [[rate_of(play) for play in players] for _ in range(_ROUNDS + 1)][1:]
    ours, *theirs = (Spread.of(rates) for rates in zip(*rounds, strict=True))
    if not theirs:
        return Section(title, [{"agent": ours, "vowpal_wabbit": None}], notes=[vowpal.MISSING])
    target = at_least("rate over Vowpal Wabbit's", ours.mean / theirs[0].mean, 1 / 3)
    note = f"The spread is over {_ROUNDS} rounds of {_TICKS:,} ticks, taken in turns."
    return Section(title, [{"agent": ours, "vowpal_wabbit": theirs[0]}], [target], [note])


def _agent() -> Callable[[], None]:
    agent = Agent(max_bid=50)

    def play() -> None:
        bid = agent.bid()
        amount = bid.amounts[0]
        agent.observe(bid.tick, 40 * kelly_share(amount, 10 + amount))
        agent.update()

    return play


def play_vowpal() -> Callable[[], None]:
    learner, coin = vowpal.Learner(1e-4, 0.1), random.Random(0)

    def play() -> None:
        action = learner.act(coin.random() < 0.5)
        bid = 50 * max(action, 0)
        learner.learn(action, (40 * kelly_share(bid, 10 + bid) - bid) / 50)

    return play


def rate_of(play: Callable[[], None]) -> float:
    start = time.perf_counter()
    for _ in range(_TICKS):
        play()
    return _TICKS / (time.perf_counter() - start)
