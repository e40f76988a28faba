"""`Agent` with rewards that come late and out of order. Run it: python examples/agent.py

Bidding x buys a share x / (x + 10) of traffic that is worth 40, so the best bid is 10.
"""

import random
from collections import defaultdict

from bidder import Agent

TICKS, LONGEST_DELAY = 3000, 50

chance = random.Random(1)
agent = Agent(max_bid=50, seed=1)
arriving: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)

for _ in range(TICKS):
    bid = agent.bid()
    amount = bid.amounts[0]
    value = 40 * amount / (amount + 10) + chance.gauss(0, 1)
    arriving[bid.tick + chance.randint(0, LONGEST_DELAY)].append((bid.tick, value))

    for tick, late_value in arriving.pop(bid.tick, []):
        agent.observe(tick, late_value)  # the cost defaults to that tick's bid
    used = agent.update()

    if bid.tick in (1, 100, 300, 1000, TICKS):
        source = "nothing to learn from" if used is None else f"learned from tick {used}"
        print(f"tick {bid.tick}: pivot {agent.pivot[0]:.1f}, {source}")
