"""Keeping a Deployment busy with a steady market."""

from datetime import datetime
from zoneinfo import ZoneInfo

from bidder.audit.recompute import audit
from tests.deployment import settlement
from tests.statements import totals


def trade(shop, ticks):
    """Tick, and answer every bid with a sale; now and then with a refund and a settlement too."""
    for _ in range(ticks):
        shop.tick()
        events = []
        for campaign in shop.config.campaigns:
            bid = shop.bid(campaign.name)
            tick, value = bid["tick"], sum(40 * x / (10 + x) for x in bid["amounts"])
            own = [{"id": f"sale-{tick}", "tick": tick, "value": value}]
            if tick % 5 == 0:
                refund = {"type": "adjustment", "adjusts": f"sale-{tick - tick % 2}", "value": 0}
                own += [{"id": f"refund-{tick}"} | refund, settlement(tick - 1, value)]
            events += [event | {"campaign": campaign.name} for event in own]
        shop.post(*events)


def sell(shop, ticks, names=("shoes",)):
    """Tick, with one sale for each bid of these campaigns."""
    for _ in range(ticks):
        shop.tick()
        for bid in map(shop.bid, names):
            value = sum(40 * x / (10 + x) for x in bid["amounts"])
            sale = {"id": bid["id"], "campaign": bid["campaign"], "tick": bid["tick"]}
            shop.post(sale | {"value": value})


def audited(shop):
    with shop.bidder.database.read() as tx:
        return audit(tx)


def buy_clicks(shop, ticks, order=40.0):
    """Tick in a market where a bid of b wins 10·b clicks at b/2 each, and one in 20 sells."""
    owed = {}
    for _ in range(ticks):
        shop.tick()
        bid, events = shop.bid(), []
        for channel, amount in zip(bid["channels"], bid["amounts"], strict=True):
            name, clicks = f"{bid['tick']}-{channel}", 10 * amount
            where = {"tick": bid["tick"], "channel": channel}
            spend = {"type": "spend", "cost": clicks * amount / 2, "clicks": clicks}
            sales, owed[channel] = divmod(owed.get(channel, 0) + clicks / 20, 1)
            events.append({"id": name} | spend | where)
            events += [{"id": f"{name}-{n}", "value": order} | where for n in range(int(sales))]
        assert not shop.post(*events).rejected


def sell_by_the_clock(shop, ticks, factor):
    """Tick where a bid of b wins 400·b clicks at b/2 each, and factor(local time) in 20 sell."""
    zone = ZoneInfo(shop.config.campaigns[0].time_zone)
    for _ in range(ticks):
        shop.tick()
        bid = shop.bid()
        (amount,), middle = bid["amounts"], shop.now + shop.config.tick_us / 2
        sales = round(20 * amount * factor(datetime.fromtimestamp(middle / 1e6, zone)))
        figures = {"clicks": 400 * amount, "cost": 200 * amount**2, "sales": sales}
        assert not shop.post(totals(bid["tick"], value=20 * sales, **figures)).rejected
