"""What a bid will cost under `paper`, where costs are reported: in proportion to its amounts."""

from bidder.gold.compiled import kernel

LEAST_MEMORY = 12.0  # ticks
DELAY_KEEP = 0.99  # per tick


class Forecast:
    """Where costs are reported: what the amounts bid so far will turn out to have cost.

    Amounts wait in `pending` for the mean delay of the reports. Those that leave it, set against
    the money reported meanwhile, give the price of a unit bid.
    """

    pending: float
    pending_today: float
    last_amount: float
    amounts: float  # fading sums
    money: float
    aged_money: float  # for the mean delay
    timed_money: float


@kernel
def receive_cost(forecast: Forecast, age: int, cost: float) -> None:
    forecast.money += cost
    if cost > 0:
        forecast.aged_money += cost * age
        forecast.timed_money += cost


@kernel
def note_bid(forecast: Forecast, amount: float) -> None:
    forecast.pending += amount
    forecast.pending_today += amount
    forecast.last_amount = amount


@kernel
def price_of_bids(forecast: Forecast, behind: int) -> float:
    """Move the forecast on by a tick. Returns the cost per unit bid, or 0 while that is unknown."""
    if forecast.timed_money <= 0:
        return 0.0
    wait = 1 + forecast.aged_money / forecast.timed_money
    # Nothing can have been reported for the ticks that the feed is behind by.
    flow = max(forecast.pending - behind * forecast.last_amount, 0.0) / wait
    forecast.amounts += flow
    price = max(forecast.money, 0.0) / forecast.amounts if forecast.amounts > 0 else 0.0
    if flow > 0 and forecast.timed_money > 1e-100:
        forecast.pending_today *= 1 - flow / forecast.pending
        forecast.pending -= flow
        keep = 1 - 1 / max(4 * wait, LEAST_MEMORY)
        forecast.amounts *= keep
        forecast.money *= keep
        forecast.aged_money *= DELAY_KEEP
        forecast.timed_money *= DELAY_KEEP
    return price
