"""The status page in a real browser, with JavaScript off."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright
from sqlalchemy import text

from bidder.clock import wall_clock
from bidder.store.tables import campaigns
from tests.deployment import MINUTE, PAPER
from tests.replay.commands import gold_replay
from tests.trading import buy_clicks, sell, sell_by_the_clock
from tests.web.test_seasons import MONDAY, TOKYO

ODD_NAMES = ["...", "a/../<img src=x>&amp; 50%?page=2#a+b\"'{{ 7*7 }}", "靴" * 60]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    """A phone's screen. Whatever the page's own policy refuses fails the test."""
    size = {"width": 360, "height": 740}
    with browser.new_context(java_script_enabled=False, viewport=size) as context:
        page, messages = context.new_page(), []
        page.set_default_timeout(20_000)
        page.on("console", lambda message: messages.append(message.text))
        yield page
    assert not [message for message in messages if "Content Security Policy" in message]


@pytest.fixture
def site(serve):
    """A bidder whose clock starts at the real time, by which the page judges expiry."""

    def start(*campaigns):
        shop, http = serve(*campaigns)
        shop.now = wall_clock()
        return shop, str(http.base_url).rstrip("/")

    return start


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_campaign_shows_its_totals_and_charts_and_loads_nothing_else(site, page):
    shop, url = site({"learn_after": 3, "window": 20, "daily_budget": 90_000})
    sell(shop, 30)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    answer = page.goto(f"{url}/?campaign=shoes")
    assert requested == [f"{url}/?campaign=shoes"]
    assert "default-src 'none'" in answer.headers["content-security-policy"]
    [(cost,)] = shop.rows("SELECT sum(cost) FROM ticks")
    [(value,)] = shop.rows("SELECT sum(value) FROM events")
    shown = [float(n.replace(",", "")) for n in page.locator(".number").all_inner_texts()[1:3]]
    assert shown == pytest.approx([cost, value], rel=1e-3)
    assert page.locator("#bids .chart .dots").get_attribute("d").count("M") == 30
    assert page.get_by_role("img").count() == 5
    assert page.locator("progress").get_attribute("max") == "90000.0"
    assert "used" in page.inner_text("#pool table")
    assert fits(page)


@pytest.mark.parametrize("tuning", [{}, PAPER], ids=["auto", "paper"])
def test_slow_sales_are_marked_as_still_to_arrive_and_paper_is_warned(site, page, tuning):
    slow = {"learn_after": 1, "window": 60, "delay_prior": {"1m": 0.01, "1h": 1}}
    shop, url = site(slow | tuning)
    shop.tick(40)
    shop.post(*({"id": str(tick), "tick": tick, "value": 10} for tick in range(1, 20)))
    shop.tick()
    page.goto(f"{url}/?campaign=shoes")
    assert re.search(r"about [\d.,]+ still to arrive", page.inner_text(".tiles"))
    assert page.locator("#earnings .chart .dashed").count() == 2
    alerts = page.get_by_role("alert").all_inner_texts()
    assert ["learn_after is too short" in each for each in alerts] == [True] * bool(tuning)


def test_before_the_first_tick_it_says_so_in_light_and_dark(site, page):
    _, url = site()
    page.goto(url)
    page.get_by_role("link", name="shoes").click()
    assert "It has not made its first bid yet." in page.inner_text("main")
    assert page.locator(".empty").count() == 4
    for scheme, bright in (("light", True), ("dark", False)):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (int(re.search(r"\d+", colour)[0]) > 128) == bright


def test_any_name_stays_text_and_leads_to_its_own_page(site, page):
    shop, url = site(*({"name": name, "channels": ["<b>", "x"]} for name in ODD_NAMES))
    shop.tick()
    for name in ODD_NAMES:
        page.goto(url)
        assert fits(page)
        page.get_by_role("link", name=name, exact=True).click()
        assert page.inner_text("h1") == name
        assert page.locator("img, b").count() == 0
        assert fits(page)


@pytest.mark.parametrize(
    ("target", "name"), [({"target_roas": 4}, "ROAS"), ({"target_cpa": 10}, "CPA")]
)
def test_a_target_a_plan_and_a_forecast_are_drawn(serve, page, target, name):
    keys = {"pricing": "reported", "max_bid": 4, "start_bid": 1, "daily_budget": 500}
    shop, http = serve(keys | target, tick="30m")
    shop.now = wall_clock() - 143 * 30 * MINUTE
    buy_clicks(shop, 144)
    shop.step(wall_clock() - shop.now + 30 * MINUTE)
    page.goto(f"{http.base_url}/?campaign=shoes")
    assert page.inner_text("#limit") == shop.status().limit_text
    assert page.inner_text("#targets .achieved").startswith(name)
    assert "500.00 by midnight" in page.inner_text("#plan")
    assert page.locator("#forecast .chart .band").count() == 2
    assert fits(page)


def test_the_week_the_calendar_and_a_drought_are_drawn(serve, page):
    calendar = {
        "promotions": [
            {"starts": "2027-01-06", "ends": "2027-01-07", "conversion_rate": 1.5},
            {"starts": "2099-11-27", "ends": "2099-11-27", "conversion_rate": 3},
        ],
        "exclusions": [{"starts": "2027-01-01", "ends": "2027-01-04 12:00"}],
    }
    shop, http = serve(TOKYO | calendar, tick="3h")
    shop.now = MONDAY
    sell_by_the_clock(shop, 81, lambda time: 1.5 if time.day in (6, 7) else time.day < 12)
    page.goto(f"{http.base_url}/?campaign=shoes")
    status = shop.status()
    assert status.seasonality.text in page.inner_text("#week")
    assert page.locator("#week .chart .band").count() == 2
    for chart in ("#bids", "#earnings", "#spend"):
        labels = page.locator(f"{chart} .chart .shade").all_text_contents()
        assert labels == ["promotion", "exclusion", "few sales"]
    # The axis has ten days, from Monday's midnight.
    axis = page.locator("#bids .zero").bounding_box()
    for style, (first, last) in {"green": (2, 4), "idle": (0, 0.5)}.items():
        box = page.locator(f"#bids .chart .shade.{style}").bounding_box()
        edges = [box["x"] - axis["x"], box["x"] + box["width"] - axis["x"]]
        assert [10 * x / axis["width"] for x in edges] == pytest.approx([first, last], abs=0.1)
    assert page.locator("#calendar .text").all_inner_texts() == [
        "2027-01-01 to 2027-01-04 12:00",
        "2027-01-06 to 2027-01-07",
        "2099-11-27",
    ]
    assert page.get_by_text(status.drought.text).count() == 1
    days = status.drought.exclusion
    assert (
        page.inner_text("#drought code") == f'{{ starts = "{days.starts}", ends = "2027-01-14" }}'
    )
    assert fits(page)


def test_a_thousand_channels_can_be_sorted_paged_and_searched(site, page):
    shop, url = site({"channels": 1000, "pricing": "reported", "learn_after": 1})
    shop.tick()
    spend = {"type": "spend", "tick": 1, "clicks": 1}
    shop.post(*({"id": n, "channel": n, "cost": n / 100} | spend for n in range(1, 1001)))
    shop.tick(3)

    def names():
        return [int(name) for name in page.locator("#channels tbody th").all_inner_texts()]

    def click(name):
        with page.expect_navigation():
            page.locator("#channels").get_by_role("link", name=name).click()

    page.goto(f"{url}/?campaign=shoes&sort=nonsense&page=-1")
    assert (names(), fits(page)) == ([*range(1000, 975, -1)], True)
    click("Spend")
    click("Next")
    assert names() == [*range(26, 51)]
    page.get_by_role("searchbox").fill("99")
    with page.expect_navigation():
        page.get_by_role("button").click()
    assert names() == [n for n in range(1, 1001) if "99" in str(n)]


def test_a_search_is_kept_from_page_to_page(site, page):
    _, url = site({}, *({"name": f"r&d {n:02}"} for n in range(60)))
    page.goto(url)
    assert page.inner_text("h1") == "61 campaigns"
    page.get_by_role("searchbox").fill("R&D")
    page.get_by_role("button").click()
    page.wait_for_url("**search=*")
    page.get_by_role("link", name="Next").click()
    assert page.locator("tbody th").all_inner_texts() == [f"r&d {n}" for n in range(50, 60)]
    page.goto(f"{url}/?page=99")
    assert "Page 2 of 2" in page.inner_text("nav")
    page.goto(f"{url}/?search=hats")
    assert "No campaign's name holds “hats”" in page.inner_text("main")


def test_an_expired_bid_and_a_pause_are_told(site, page):
    shop, url = site()
    shop.now -= 13 * MINUTE
    shop.tick()
    page.goto(url)
    assert page.locator(".badge").all_inner_texts() == ["learning", "bid expired"]
    page.goto(f"{url}/?campaign=shoes")
    assert re.search(r"expired 10\smin ago", page.get_by_role("alert").inner_text())
    with shop.bidder.database.write() as tx:
        tx.execute(campaigns.update().values(paused=True))
    shop.step(13 * MINUTE)
    page.reload()
    assert page.locator(".badge").all_inner_texts() == [shop.status().state_now]
    assert shop.status().state_now in ("paused", "pausing")


def test_mistakes_and_a_broken_database_get_a_page_that_explains(site, page):
    shop, url = site()
    assert page.goto(f"{url}/?campaign=hats").status == 404
    assert "no campaign is named 'hats'" in page.inner_text("main")
    assert page.goto(f"{url}/?page=two").status == 400
    assert "page is 'two'" in page.inner_text("main")
    with shop.bidder.database.write() as tx:
        tx.execute(text("DROP TABLE pruned"))
    assert page.goto(f"{url}/?campaign=shoes").status == 503
    assert page.inner_text("h1") == "The database can't be read"


def test_the_demo_links_to_its_page(page):
    with gold_replay("demo") as demo:
        line = next(line for line in demo.stderr if "Status page" in line)
        page.goto(re.search(r"http://\S+", line)[0])
        assert page.locator("tbody th").all_inner_texts() == ["books", "garden", "shoes"]
        demo.terminate()
        demo.communicate(timeout=25)
