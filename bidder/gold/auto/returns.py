"""The average return on money. It is known long before the marginal one, and hints at it."""

import math

from bidder.gold.compiled import clip, kernel

ELASTICITY = 0.62  # the guess at marginal over average return, for a campaign that breaks even
DIMINISHING = 0.3  # A higher average return suggests a lower elasticity.
BEND_FACTOR = 1.7  # bend / (1 - elasticity) is 2 in a Kelly auction, and 1 for a power law
PRIOR_SALES = 2.0
MEMORY = 3000.0  # updates
PRICE_WEIGHT = 0.02
RECORD = 3.0


class Returns:
    value: float  # of a recent tick
    amount: float  # that it was earned with
    count: float
    seen: float  # ticks that earned or cost something
    peak: float  # the largest value, slowly fading
    price: float  # cost per unit bid
    cost_sum: float  # fading sums, for the price
    amount_sum: float
    value_sum: float
    empty: float  # share of ticks without value
    was_empty: bool
    sales_sum: float  # fading sums over the values that followed an empty tick
    squares_sum: float


@kernel
def tame(returns: Returns, value: float) -> float:
    """Cut a value down to RECORD times the largest before it. The next one like it counts in full,
    so big sales that recur are not lost, while a freak or a typing error does no harm."""
    limit = RECORD * returns.peak if returns.peak > 0 and returns.seen > 20 else math.inf
    returns.peak = max(returns.peak * (1 - 2e-5), abs(value))
    return clip(value, -limit, limit)


@kernel
def is_priced(returns: Returns) -> bool:
    """Does money buy value? A bare reward has no natural zero, so its level hints at nothing."""
    return returns.cost_sum > 0 and returns.value >= 0


@kernel
def lumpiness(returns: Returns) -> float:
    """About the size of one sale where sales are rare, and zero where every tick has some."""
    return returns.empty * returns.squares_sum / returns.sales_sum if returns.sales_sum else 0.0


@kernel
def note_price(returns: Returns, value: float, cost: float, amount: float) -> None:
    """Where nothing costs anything, the size of the values sets the scale instead."""
    returns.cost_sum += PRICE_WEIGHT * (cost - returns.cost_sum)
    returns.amount_sum += PRICE_WEIGHT * (amount - returns.amount_sum)
    returns.value_sum += PRICE_WEIGHT * (abs(value) - returns.value_sum)
    money = returns.cost_sum if returns.cost_sum > 0 else returns.value_sum
    returns.price = max(money / returns.amount_sum, 1e-100)


@kernel
def note_sales(returns: Returns, value: float) -> None:
    returns.seen += 1
    returns.empty += ((value == 0) - returns.empty) / min(returns.seen, 10 + returns.count)
    if returns.empty < 1e-12:
        returns.empty = 0.0  # Subnormal numbers are slow.
    if value != 0 and (returns.was_empty or returns.sales_sum == 0):
        returns.sales_sum = 0.97 * returns.sales_sum + abs(value)
        returns.squares_sum = 0.97 * returns.squares_sum + value * value
    returns.was_empty = value == 0


@kernel
def note_value(returns: Returns, value: float, amount: float, weight: float, cost: float) -> None:
    """Move the mean value. Until there have been a few sales, it stays near what `cost` implies."""
    if returns.count == 0:
        returns.value = cost / ELASTICITY
    returns.count = min(returns.count + weight, MEMORY)
    inertia = PRIOR_SALES * lumpiness(returns) / max(returns.value, 0.3 * cost)
    returns.value += weight * (value - returns.value) / (returns.count + inertia)
    returns.amount += weight * (amount - returns.amount) / returns.count


@kernel
def memory_at(returns: Returns, pivot: float, variance: float) -> float:
    """How many past ticks are worth averaging: fewer the further the pivot has left them behind,
    and more the more a tick's value varies."""
    gap = (pivot - returns.amount) ** 2 / (pivot * returns.amount)
    size = max(returns.value, returns.price * pivot)
    scatter = max(variance / size, lumpiness(returns)) / size
    return 1 + (10 + 20 * scatter) / (gap + 1e-9)


@kernel
def guess_edge(returns: Returns, pivot: float) -> float:
    """The mean value is not restated for the pivot. That errs toward a short move, since a lower
    bid cannot have earned more, nor a higher one less."""
    if not is_priced(returns):
        return 0.0
    rate = math.log(clip(returns.value / (returns.price * pivot), 0.01, 100.0))
    return math.log(ELASTICITY) + rate - DIMINISHING * max(rate, 0.0)


@kernel
def guess_bend(returns: Returns, marginal_value: float) -> float:
    if not is_priced(returns) or returns.value == 0:
        return 1.0
    return BEND_FACTOR * (1 - marginal_value / returns.value)
