"""`paper` against a plain version of Algorithm 1."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

from bidder import Agent
from bidder.gold.ball import inner_ball


def project(point, low, high, budget):
    def clipped(shift):
        return [min(max(x - shift, a), b) for x, a, b in zip(point, low, high, strict=True)]

    if budget is None or sum(clipped(0)) <= budget:
        return clipped(0)
    return clipped(brentq(lambda shift: sum(clipped(shift)) - budget, 0, 1e6, xtol=1e-15))


@pytest.mark.parametrize(
    ("low", "high", "budget", "centre", "r"),
    [
        ([0], [50], None, [25], 25),
        ([1, 0, 2], [9, 20, 14], None, [5, 10, 8], 4),
        ([0, 0], [9, 9], 9, [9 / (2 + 2**0.5)] * 2, 9 / (2 + 2**0.5)),
    ],
)
@pytest.mark.parametrize(("growth", "b", "c"), [(0, 1 / 4, 3 / 4), (0.5, 1 / 6, 5 / 6)])
def test_the_engine_matches_algorithm_one(low, high, budget, centre, r, growth, b, c):
    n, pivot, step, radius = len(low), [3.0] * len(low), 0.3, 2.0
    agent = Agent(
        **{"channels": n, "min_bid": low, "max_bid": high, "start_bid": 3, "tick_budget": budget},
        **{"tuning": "paper", "step": step, "radius": radius, "delay_growth": growth},
    )
    chance, arrivals, pool = random.Random(1), {}, {}
    for t in range(1, 600):
        bid, delta = agent.bid(), radius / t**b
        played = [
            pivot[i] + delta * (bid.direction[i] - (pivot[i] - centre[i]) / r) for i in range(n)
        ]
        assert bid.amounts == pytest.approx(played, abs=1e-8)
        assert bid.radius == pytest.approx(delta)
        value = sum(40 * x / (10 + x) for x in played)
        arrival = (t, value, value - sum(played), delta, bid.direction)
        arrivals.setdefault(t + chance.randrange(40), []).append(arrival)
        for past, value, *stored in arrivals.pop(t, []):
            agent.observe(past, value)
            pool[past] = stored
        oldest = min(pool, default=None)
        if oldest:
            reward, delta, z = pool.pop(oldest)
            moved = [pivot[i] + step / t**c * n / delta * reward * z[i] for i in range(n)]
            pivot = project(moved, low, high, budget)
        assert agent.update() == oldest
        assert agent.pivot == pytest.approx(pivot, abs=1e-8)


def test_the_inner_ball_is_the_largest_that_a_linear_program_finds():
    chance = np.random.default_rng(0)
    for _ in range(60):
        n = int(chance.integers(1, 6))
        low = chance.uniform(0, 2, n)
        high = low + chance.uniform(0.5, 10, n)
        budget = low.sum() + chance.uniform(0.2, 25)
        faces = np.vstack([-np.eye(n), np.eye(n), np.ones(n)])
        norms, limits = np.linalg.norm(faces, axis=1), np.r_[-low, high, budget]
        best = linprog([0] * n + [-1], np.c_[faces, norms], limits)
        centre, radius = inner_ball(low.tolist(), high.tolist(), budget)
        assert radius == pytest.approx(best.x[-1])
        assert (faces @ centre + radius * norms <= limits + 1e-9).all()


@pytest.mark.parametrize("n", [1, 2, 5])
def test_directions_are_uniform_on_the_unit_sphere(n):
    agent = Agent(max_bid=10, channels=n, tuning="paper", step=1, radius=1)
    z = np.array([agent.bid().direction for _ in range(8000)])
    assert np.linalg.norm(z, axis=1) == pytest.approx(1)
    assert z.mean(axis=0) == pytest.approx(0, abs=0.04)
    assert z.T @ z / len(z) == pytest.approx(np.eye(n) / n, abs=0.02)
    assert (z**4).mean() == pytest.approx(3 / (n * (n + 2)), rel=0.05)
    assert abs((z[1:] * z[:-1]).mean()) < 3 / math.sqrt(len(z))
