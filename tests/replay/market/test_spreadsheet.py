import pytest

from bidder.config import resolve
from bidder.gold.compiled import rows
from bidder.rewards.entries import Entry
from bidder.time_units import DAY
from replay.market.clicks import ClickMarket
from replay.market.spreadsheet import Spreadsheet, best_shade


def bids_after(days, shade=1.0, **keys):
    """Each night's bid, after days of (clicks, sales), where a sale is worth 20."""
    sheet, bids = Spreadsheet([resolve({"max_bid": 10, "start_bid": 2} | keys)], shade), []
    for day, (clicks, sales) in enumerate(days):
        entries = rows(Entry, 1 + sales)
        entries["clicks"][0], entries["value"][1:] = clicks, 20
        before = sheet.amounts.item()
        sheet.tick_all(day * DAY + DAY - 1, entries)
        assert sheet.amounts.item() == before
        sheet.tick_all((day + 1) * DAY, rows(Entry, 0))
        bids.append(sheet.amounts.item())
    return bids


def test_it_bids_the_shaded_value_per_click_so_far_once_it_has_five_sales():
    assert bids_after([(20, 4), (20, 1), (10, 1)], shade=0.8) == pytest.approx([2, 2, 1.92])
    assert bids_after([(20, 4), (20, 1), (10, 1)]) == pytest.approx([2, 2.5, 2.4])


def test_it_moves_by_at_most_half_again_a_night_and_keeps_to_its_limits():
    assert bids_after([(5, 5)] * 3, max_bid=5) == pytest.approx([3, 4.5, 5])
    assert bids_after([(1000, 5)] * 2, min_bid=1) == pytest.approx([4 / 3, 1])


def test_it_raises_a_bid_that_wins_nothing_for_longer_than_a_weekend():
    assert bids_after([(0, 0)] * 4 + [(3, 0)]) == pytest.approx([2, 2, 2.5, 3.125, 3.125])


@pytest.mark.parametrize(("first_price", "shade"), [(0, 1), (0.5, 2 / 3), (1, 0.5)])
def test_its_shade_is_the_textbook_one_for_uniform_prices(first_price, shade):
    market = ClickMarket(
        first_price=first_price, price_shape="uniform", price_spread=1, conversion_swing=0
    )
    assert best_shade(market) == pytest.approx(shade, rel=1e-4)
