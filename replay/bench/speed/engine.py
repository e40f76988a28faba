"""The engine without a database: one `Agent`, a large simulation, and many channels."""

import random
import time
from collections.abc import Callable
from statistics import median

import numpy as np

from bidder import Agent
from bidder.config import resolve
from bidder.engine import Engine
from bidder.gold.compiled import Rows, rows
from bidder.rewards.entries import CHANGE, Entry
from replay.bench import vowpal
from replay.bench.results import Plan, Section, Spread, at_least
from replay.market.delays import Exponential
from replay.market.kelly import kelly_share
from replay.simulation import Run, Scenario, simulate

_ROUNDS, _TICKS = 5, 4000
BIDDERS, _SIMULATIONS = 1000, 3
_TICK_US, _WARM_UP, _ROUND_TICKS = 60_000_000, 120, 60
_CLICKS, _SALE_CHANCE, _LONGEST_DELAY = 2, 0.05, 100
_KEYS = {"pricing": "reported", "max_bid": 4, "start_bid": 1, "target_roas": 1.5}


def agent_rate(plan: Plan) -> Section:
    title, players = "One Agent, bid to update: ticks a second", [_agent()]
    if plan.vowpal:
        players.append(_vowpal())
    # They alternate, so that other load slows both alike. The first round compiles.
    rounds = [[_rate_of(play) for play in players] for _ in range(_ROUNDS + 1)][1:]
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


def _vowpal() -> Callable[[], None]:
    learner, coin = vowpal.Learner(1e-4, 0.1), random.Random(0)

    def play() -> None:
        action = learner.act(coin.random() < 0.5)
        bid = 50 * max(action, 0)
        learner.learn(action, (40 * kelly_share(bid, 10 + bid) - bid) / 50)

    return play


def _rate_of(play: Callable[[], None]) -> float:
    start = time.perf_counter()
    for _ in range(_TICKS):
        play()
    return _TICKS / (time.perf_counter() - start)


def simulation_rate(with_vowpal: bool) -> Section:
    """Everything counts: setting the bidders up, the market, the delays and the regret."""
    title = f"A simulation of {BIDDERS:,} bidders: bidder-ticks a second"
    _simulate(10)  # This compiles.
    theirs = _vowpal() if with_vowpal else None
    # They alternate, so that other load slows both alike.
    rounds = [(_simulate(_TICKS), _rate_of(theirs) if theirs else 0.0) for _ in range(_SIMULATIONS)]
    ours, other = (round(median(rates)) for rates in zip(*rounds, strict=True))
    rows = [{"simulation": ours, "vowpal_wabbit": other or None}]
    if not other:
        return Section(title, rows, notes=[vowpal.MISSING])
    return Section(title, rows, [at_least("simulation_rate_over_vw", ours / other, 30)])


def _simulate(ticks: int) -> float:
    gains = np.linspace(10, 20, BIDDERS)
    scenario = Scenario(gains, 1, {"max_bid": 1}, ticks=ticks, delays=Exponential(20))
    start = time.perf_counter()
    simulate(scenario, [Run(0)])
    return BIDDERS * ticks / (time.perf_counter() - start)


def many_channels(rounds: int, count: int = 1000) -> Section:
    wide = Engine.start([resolve(_KEYS | {"channels": count}, tick_us=_TICK_US)])
    narrow = Engine.start([resolve(_KEYS, tick_us=_TICK_US, seed=i) for i in range(count)])
    engines, rng = (wide, narrow), np.random.default_rng(0)
    for engine in engines:
        engine.tick_all(0)
    # They alternate, so that other load slows both alike.
    seconds = [
        [_time_tick(engine, tick, rng) for engine in engines]
        for tick in range(1, _WARM_UP + rounds * _ROUND_TICKS + 1)
    ][_WARM_UP:]
    one, many = (1000 * median(each) for each in zip(*seconds, strict=True))
    row = {"channels": count, "one_campaign": one, "a_campaign_each": many, "ratio": one / many}
    note = (
        "Each tick, every channel has a spend event that names it, and one in twenty a late sale. "
        "Only the engine is timed. Figures are medians."
    )
    return Section(f"An engine's tick at {count:,} channels: milliseconds", [row], notes=[note])


def _time_tick(engine: Engine, tick: int, rng: np.random.Generator) -> float:
    entries = events(engine, tick, rng)
    start = time.perf_counter()
    engine.tick_all(tick * _TICK_US, entries)
    return time.perf_counter() - start


def events(engine: Engine, tick: int, rng: np.random.Generator) -> Rows[Entry]:
    """A spend for each of the engine's channels, and a sale for some."""
    count = len(engine.amounts)
    sold = np.flatnonzero(rng.random(count) < _SALE_CHANCE)
    entries = rows(Entry, count + len(sold))
    spends, sales, places = entries[:count], entries[count:], np.append(np.arange(count), sold)
    if len(engine.settings) == 1:
        entries["channel"][:] = places + 1
    else:
        entries["campaign"][:] = places
    spends["clicks"][:] = 1 + rng.poisson(_CLICKS * engine.amounts)
    spends["cost"][:] = spends["clicks"] * engine.amounts / 2
    sales["age"][:] = rng.integers(min(tick, _LONGEST_DELAY), size=len(sold))
    sales["value"][:], sales["sales"][:] = 45, 1
    entries["kind"][:], entries["tick"][:] = CHANGE, tick - entries["age"]
    return entries
