import pytest

from bidder.config import resolve
from bidder.messages import Bid
from replay.market.clicks import ClickMarket
from replay.market.delays import Constant
from replay.simulation.clicks import ClickRun, ClickScenario, simulate_spreadsheet
from replay.traffic.clicks import ClickTraffic
from replay.traffic.link import Delivery
from replay.traffic.rounds import Round

MARKET = ClickMarket(
    first_price=1, relative_price=1, price_shape="uniform", price_spread=1, price_swing=0,
    conversion_swing=0, ticks_per_day=24, delays=Constant(3),
)  # fmt: skip
KEYS = {"pricing": "reported", "max_bid": 4, "start_bid": 0.9, "learn_after": 1, "window": 720}


def a_week(spend="clicks", **bids):
    """The traffic, and each event with the tick that it was sent in. Ticks start at 501."""
    campaigns = [resolve(KEYS | {"name": name}) for name in bids]
    traffic = ClickTraffic(campaigns, ClickScenario(MARKET, spend=spend), seed=4)
    return traffic, [
        (tick, event)
        for tick in range(501, 501 + 168)
        for fresh in [[Bid("", name, tick, [bids[name]], ["default"], "", "") for name in bids]]
        for event in traffic.auction.play(Round(fresh, []))
    ]


def test_spend_is_sent_at_once_with_its_clicks_and_sales_after_their_delay():
    _, sent = a_week(a=0.75)
    assert {(event["type"], now - event["tick"]) for now, event in sent} == {
        ("spend", 0),
        ("conversion", 3),
    }
    spends = [event for _, event in sent if event["type"] == "spend"]
    assert [each["cost"] for each in spends] == [0.75 * each["clicks"] for each in spends]


@pytest.mark.parametrize(
    ("spend", "told"), [("clicks", {"clicks"}), ("prediction", {"expected_value"}), ("cost", set())]
)
def test_a_spend_event_has_only_the_fields_asked_for(spend, told):
    _, sent = a_week(spend, a=0.75)
    found = {key for _, event in sent if event["type"] == "spend" for key in event}
    assert found == {"id", "campaign", "type", "tick", "cost"} | told


def test_the_result_has_the_closed_form_shares_and_the_simulations_spreadsheet():
    traffic, sent = a_week(a=0.75, b=0.5)
    result = traffic.summarise(Delivery(len(sent)), 0)
    # A bid b earns in proportion to b(1 - b).
    assert (result.share, result.start_bid_share) == pytest.approx((0.875, 0.36), rel=1e-4)
    assert traffic.status().startswith("0.875 of")
    rival = simulate_spreadsheet(ClickScenario(MARKET, 7, keys=KEYS), [ClickRun(4), ClickRun(5)])
    assert result.spreadsheet_share == pytest.approx(rival.share.mean())
    assert (result.days, result.events_undelivered, result.warnings) == (7, 0, [])


def test_a_target_is_scored_with_its_penalty_against_the_best_bid_that_meets_it():
    campaign = resolve(KEYS | {"name": "a", "target_roas": 2})
    traffic = ClickTraffic([campaign], ClickScenario(MARKET), seed=4)
    for tick in range(1, 25):
        traffic.auction.play(Round([Bid("", "a", tick, [0.8], ["default"], "", "")], []))
    result = traffic.summarise(Delivery(0), 0)
    # Value is in proportion to the bid b, and the ROAS is 1 / b.
    assert result.campaigns[0].return_over_target == pytest.approx(0.625)
    assert result.share == pytest.approx(0.8 / 0.5 * 0.625**2, rel=1e-4)
    assert traffic.status() == "0.625 of the best fixed bid's score"
