"""How often a steady campaign is taken to be in a drought, and how soon a real one is found.

Run it as `python -m tests.gold.drought_rates`. It prints the table of docs/status-page.md.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from bidder import Agent

CAMPAIGNS, STEADY_DAYS, BREAKS_ON, WATCHED_DAYS = 20, 182, 40, 14


def days_in_drought(sales_a_day, seed, days, breaks=np.inf, left=1.0):
    """Hourly ticks, and a rate that varies by 10% a day. From day `breaks`, `left` of it stays.

    With an odd seed, half of the sales come late, by two days on average.
    """
    random, due, found = np.random.default_rng(seed), defaultdict(list), []
    keys = {"pricing": "reported", "max_bid": 4, "start_bid": 0.7, "learn_after": 1, "window": 336}
    agent = Agent(seed=seed, ticks_per_day=24, **keys)
    drought = agent._engine.campaigns["auto"]["summary"]["drought"]
    rates = 0.02 * random.lognormal(0, 0.1, days)
    for hour in range(24 * days):
        bid, day = agent.bid(), hour / 24
        (amount,), traffic = bid.amounts, 1 + 0.6 * np.sin(2 * np.pi * day)
        clicks = random.poisson(sales_a_day / 0.02 / 24 * traffic * amount / 0.8)
        agent.add_spend(bid.tick, clicks * amount / 2, clicks=clicks)
        for _ in range(random.binomial(clicks, rates[int(day)] * (left if day >= breaks else 1))):
            delay = min(int(random.exponential(48)), 330) * (seed % 2 and random.random() < 0.5)
            due[hour + delay].append((bid.tick, 40 * random.lognormal(-0.18, 0.6)))
        for tick, value in due.pop(hour, ()):
            agent.add_conversion(tick, value)
        agent.update()
        if drought["found"][0]:
            found.append(day)
    return found


def false_alarms(sales_a_day):
    runs = (days_in_drought(sales_a_day, seed, STEADY_DAYS) for seed in range(CAMPAIGNS))
    return sum(later - earlier > 1 for days in runs for earlier, later in pairwise([-9, *days]))


def time_to_find(sales_a_day, left):
    waits = []
    for seed in range(CAMPAIGNS):
        breaks = BREAKS_ON + seed / CAMPAIGNS
        days = days_in_drought(sales_a_day, 100 + seed, BREAKS_ON + WATCHED_DAYS, breaks, left)
        waits += [day - breaks for day in days if day > breaks][:1]
    return f"{np.median(waits):.1f} days ({len(waits)} of {CAMPAIGNS})" if waits else "never"


if __name__ == "__main__":
    for sales in (3, 30, 300):
        cells = (sales, false_alarms(sales), time_to_find(sales, 0.0), time_to_find(sales, 0.2))
        print("|", " | ".join(map(str, cells)), "|", flush=True)
