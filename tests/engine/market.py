"""A small market whose answers depend only on a campaign's name, tick and bid."""

import random

import numpy as np

from bidder.gold.compiled import dtype_of
from bidder.rewards.entries import CHANGE, SETTLEMENT, Entry

MINUTE = 60_000_000


class Market:
    def __init__(self):
        self.tick, self.due, self.bids = 0, {}, {}

    def play(self, engine, ticks):
        for _ in range(ticks):
            places = {settings.name: place for place, settings in enumerate(engine.settings)}
            due = [(places[name], *rest) for name, *rest in self.due.pop(self.tick, [])]
            engine.tick_all(self.tick * MINUTE, np.array(due, dtype_of(Entry)))
            self.tick += 1
            for name, place in places.items():
                self._answer(name, engine.amounts[engine.channels_of(place)].tolist())
        return self.bids

    def _answer(self, name, amounts):
        self.bids.setdefault(name, []).append(amounts)
        chance = random.Random(f"{name}:{self.tick}")
        value = sum(40 * x / (10 + x) for x in amounts) * chance.uniform(0.5, 1.5)
        kind, cost = (SETTLEMENT, np.nan) if chance.random() < 0.3 else (CHANGE, 0.0)
        delay = int(chance.expovariate(1 / 8))
        entry = (name, self.tick, delay, kind, value, cost, 0.0, 0.0, 0.0, 0, 0.0, 0, 0)
        self.due.setdefault(self.tick + delay, []).append(entry)
