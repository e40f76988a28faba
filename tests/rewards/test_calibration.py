import numpy as np
import pytest

from bidder import Agent


def pivot_after(ticks, bias, seed):
    """Second price against rivals up to 30, where an impression is worth 10 and 1 in 400 sells.

    The prediction is `bias` times the truth, and half of the sales come after learn_after.
    """
    agent = Agent(max_bid=50, pricing="reported", learn_after=2, window=40, seed=seed)
    chance, due = np.random.default_rng(seed), {}
    for _ in range(ticks):
        bid, prices = agent.bid(), chance.uniform(0, 30, 60)
        won = prices[prices < bid.amounts[0]]
        agent.add_spend(bid.tick, won.sum(), expected_value=bias * 10 * len(won))
        for _ in range(chance.poisson(len(won) / 400)):
            due.setdefault(bid.tick + chance.choice([1, 20]), []).append(bid.tick)
        for tick in due.pop(bid.tick, []):
            agent.add_conversion(tick, 4000)
        agent.update()
    return agent.pivot[0]


def test_a_true_prediction_finds_the_best_bid_from_a_few_dozen_sales():
    assert [pivot_after(600, 1, seed) for seed in range(4)] == pytest.approx([10] * 4, rel=0.3)


@pytest.mark.parametrize("bias", [0.4, 2.5])
def test_a_wrong_prediction_is_corrected_by_the_sales_late_ones_included(bias):
    assert np.mean([pivot_after(8000, bias, seed) for seed in range(3)]) == pytest.approx(
        10, rel=0.2
    )
