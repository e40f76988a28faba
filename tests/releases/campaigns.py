"""Agents in the middle of their campaigns: python tests/releases/campaigns.py FILE

For each kind, it stores an Agent with sales still to come, its bids so far and its next ones.
It uses only `Agent`, so PYTHONPATH can name any release's source. Never change what was stored.
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np

from bidder import Agent

DAY, AFTER = 96, 100  # ticks
AUCTIONS, ORDER = 400, 20.0  # in a tick, for each channel; the value of a sale
RATES = (0.05, 0.08, 0.03)  # of sales for each click, by channel
BID = {"max_bid": 400, "start_bid": 40}
PRICE = {"max_bid": 5, "start_bid": 0.6, "pricing": "reported"}
KINDS = {
    "bid": BID,
    "bid-channels": BID | {"channels": 3},
    "bid-named": BID | {"channels": 3},
    "bid-daily-budget-cycle": BID | {"daily_budget": 20 * DAY},
    "paper": BID | {"channels": 3, "tuning": "paper", "step": 0.02, "radius": 10},
    "reported": PRICE,
    "reported-young": PRICE,
    "reported-predicted": PRICE,
    "reported-channels": PRICE | {"channels": 3},
    "reported-named": PRICE | {"channels": 3},
    "reported-named-tick-budget": PRICE | {"channels": 3, "tick_budget": 2},
    "reported-roas": PRICE | {"goal": "value", "target_roas": 2.5},
    "reported-named-cpa": PRICE | {"channels": 3, "goal": "conversions", "target_cpa": 8},
    "reported-daily-budget-cycle": PRICE | {"daily_budget": 40 * DAY},
    "reported-under-the-market": PRICE | {"start_bid": 0.005},
}
AGES = {"reported-young": 61, "reported-under-the-market": 61}  # in ticks; the others have 700


def start(kind, seed=0):
    agent = Agent(seed=seed, ticks_per_day=DAY, learn_after=8, window=3 * DAY, **KINDS[kind])
    # These are pickled with it: the sales to come, and the sums of its reports by channel.
    agent.due, agent.seed = {}, seed
    agent.sent = {name: [0.0] * len(agent.pivot) for name in ("cost", "clicks", "sales")}
    return agent


def play(agent, kind, ticks):
    """Bid, and return the ticks' amounts and their pivots. Sales come after a mean of 30 ticks."""
    amounts, pivots = [], []
    for _ in range(ticks):
        bid = agent.bid()
        amounts.append(bid.amounts)
        pivots.append(agent.pivot)
        for place, amount in enumerate(bid.amounts):
            _answer(agent, kind, bid.tick, place, amount)
        for tick, place in agent.due.pop(bid.tick, []):
            agent.add_conversion(tick, ORDER, channel=_name(kind, place))
            agent.sent["sales"][place] += 1
        agent.update()
    return amounts, pivots


def _answer(agent, kind, tick, place, amount):
    """The auctions depend on the tick and the channel alone, so like bids get like answers."""
    draws = np.random.RandomState([agent.seed, tick, place])
    prices, luck = draws.lognormal(0, 0.7, AUCTIONS), draws.random_sample(AUCTIONS)
    delays = draws.exponential(30, AUCTIONS).astype(int).clip(max=2 * DAY)
    if "cycle" in kind:  # At midnight a fifth of the auctions are held.
        held = draws.random_sample(AUCTIONS) < 0.6 - 0.4 * np.cos(2 * np.pi * tick / DAY)
        prices, luck = np.where(held, prices, np.inf), np.where(held, luck, 1.0)
    if kind.startswith("reported"):
        won = prices < amount
        cost, clicks = float(prices[won].sum()), int(won.sum())
        predicted = clicks * RATES[place] * ORDER if "predicted" in kind else 0.0
        agent.add_spend(tick, cost, predicted, clicks=clicks, channel=_name(kind, place))
    else:
        won, cost, clicks = np.arange(AUCTIONS) < AUCTIONS * amount / (100 + amount), amount, 0
    agent.sent["cost"][place] += cost
    agent.sent["clicks"][place] += clicks
    for delay in delays[won & (luck < RATES[place])].tolist():
        agent.due.setdefault(tick + delay, []).append((tick, place))


def _name(kind, place):
    return str(place + 1) if "named" in kind else None


def main():
    stored = {}
    for kind in KINDS:
        agent = start(kind)
        before, _ = play(agent, kind, AGES.get(kind, 700))
        pickled = pickle.dumps(agent, protocol=4)
        amounts, pivots = play(agent, kind, AFTER)
        stored[kind] = {"before": before, "agent": pickled, "amounts": amounts, "pivots": pivots}
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(stored, protocol=4)))


if __name__ == "__main__":
    main()
