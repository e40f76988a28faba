"""Take status.png and plan.png. In the project's folder: python -m docs.images.screenshots"""

import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from bidder.clock import wall_clock
from bidder.time_units import DAY, HOUR
from bidder.web.app import create_app
from bidder.web.server import HttpServer
from tests.deployment import Deployment

HERE = Path(__file__).parent
TICK, TICKS = HOUR // 4, 12 * 96
BEHIND = (wall_clock() // HOUR - 4) % 24 - 12  # hours from UTC, to where it is 16:00 now
SHOES = {"pricing": "reported", "max_bid": 2, "target_roas": 4, "daily_budget": 500}
SHOES["time_zone"] = f"Etc/GMT{BEHIND:+}"


def trade(shop: Deployment) -> None:
    """A bid of b wins 1,300 b clicks a day at b / 2 each, and one in 25 sells some hours later."""
    rng, waiting = np.random.default_rng(1), []
    shop.now = wall_clock() - (TICKS - 1) * TICK
    for tick in range(1, TICKS + 1):
        shop.tick()
        (bid,) = shop.bid()["amounts"]
        traffic = 1 - 0.7 * np.cos(2 * np.pi * (shop.now - (BEHIND + 3) * HOUR) / DAY)
        clicks = int(rng.poisson(1300 * bid * traffic * TICK / DAY))
        for number in range(rng.binomial(clicks, 1 / 25)):
            sale = {"id": f"{tick}-{number}", "tick": tick, "value": 50 * rng.gamma(4, 1 / 4)}
            waiting.append((tick + rng.exponential(40), sale))
        spend = {"id": str(tick), "tick": tick, "type": "spend", "cost": clicks * bid / 2}
        shop.post(spend | {"clicks": clicks}, *(sale for due, sale in waiting if due <= tick))
        waiting = [(due, sale) for due, sale in waiting if due > tick]


def status(page: Page, folder: Path) -> None:
    keys = {"database": f"sqlite:///{folder}/gold.db", "tick": "15m"}
    with closing(Deployment(folder / "gold.toml", [SHOES], **keys)) as shop:
        trade(shop)
        server = HttpServer(create_app(shop.bidder), "127.0.0.1", 0)
        server.listen()
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            page.goto(f"{server.url.rstrip('/')}/?campaign=shoes")
        finally:
            server.stop()
            thread.join()
    page.screenshot(path=HERE / "status.png")


def plan(page: Page, folder: Path) -> None:
    config, files = folder / "account.toml", sorted(Path("examples/amazon").glob("*.csv"))
    for words in (
        ["init", config, "--platform", "amazon", "--target-acos", "30%", "--max-bid", "3"],
        ["plan", config, *files, "--out", folder / "upload.xlsx", "--report", folder / "plan.html"],
    ):
        subprocess.run([sys.executable, "-m", "bidder", *words], check=True)
    page.goto((folder / "plan.html").as_uri())
    page.screenshot(path=HERE / "plan.png")


with sync_playwright() as playwright, tempfile.TemporaryDirectory() as name:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    for take in (status, plan):
        take(browser.new_page(viewport={"width": 1200, "height": 1114}), Path(name))
