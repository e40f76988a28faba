"""Made-up auctions, and the replay's rules in plain loops."""

import math

import numpy as np

from replay.logs.auctions import Auctions

START = 1_770_000_000 // 86_400 * 86_400


def made_up(rows, seed=0, *, rated=True, days=3):
    rng = np.random.default_rng(seed)
    rate = rng.uniform(0.02, 0.3, rows)
    sold = rng.random(rows) < rate
    return Auctions(
        price=rng.integers(0, 40, rows).astype(float),
        value=100.0 * sold,
        sales=int(sold.sum()),
        sale_value=100.0,
        rate=rate if rated else None,
        time=START + np.sort(rng.uniform(0, days * 86_400, rows)),
    )


def fixed_profit(log, amount, first_price, budget=None):
    value, cost = fixed_totals(log, amount, first_price, budget)
    return value - cost


def fixed_totals(log, amount, first_price, budget=None):
    value, paid, spent = 0.0, 0.0, {}
    for row in range(len(log)):
        bid, day = amount * (1 if log.rate is None else log.rate[row]), log.time[row] // 86_400
        if bid >= log.price[row] * (1 - 1e-12):
            cost = bid if first_price else log.price[row]
            spent[day] = spent.get(day, 0) + cost
            if spent[day] <= (budget or math.inf):
                value, paid = value + log.value[row], paid + cost
    return value, paid
