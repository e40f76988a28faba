"""Sending to a real bidder on loopback."""

import json

import pytest
from typer.testing import CliRunner

from replay.cli import app
from tests.deployment import dead_address, write_config

TOKEN = "a-token-of-some-length"
ORDERS = "order_id,tick,order_time,value\n"
SALE, FIRST, SECOND = (
    f"a,1,2026-12-21T09:00:{10 * n:02}Z,{value}\n" for n, value in enumerate((100, -30, -20), 1)
)


def run(folder, address, content, *flags, token=TOKEN):
    config = write_config(folder / "sender.toml", listen=address, token=token)
    (folder / "rows.csv").write_text(content)
    words = ["send", str(config), str(folder / "rows.csv"), "--campaign", "shoes", *flags]
    return CliRunner().invoke(app, words)


@pytest.fixture
def shop(serve, tmp_path):
    shop, http = serve({"pricing": "reported"}, token=TOKEN)
    shop.tick(2)
    address = http.base_url.netloc.decode()
    shop.send = lambda content, *flags, **keys: run(tmp_path, address, content, *flags, **keys)
    return shop


def total(shop, key="value"):
    shop.tick()
    return getattr(shop.status(), key)


def test_overlapping_exports_count_once_and_identical_rows_twice(shop, monkeypatch):
    monkeypatch.setattr("bidder.send.post.BATCH", 2)
    early, twin, late = (f"2026-12-21T09:00:0{n}Z,{10**n}\n" for n in range(3))
    assert shop.send("click_time,value\n" + early + twin + twin).exit_code == 0
    again = shop.send("click_time,value\n" + late + twin + twin)
    assert "1 accepted, 2 sent before" in again.stdout
    assert total(shop) == 121


def test_spend_and_its_credit_are_the_cost(shop):
    content = "id,time,cost\nx,2026-12-21T09:00:05Z,3\ny,2026-12-21T09:00:06Z,4\n"
    assert shop.send(content + "y,2026-12-21T09:00:06Z,-1\n").exit_code == 0
    assert total(shop, "cost") == 6


@pytest.mark.parametrize(
    "nights",
    [
        [SALE + FIRST + SECOND] * 2,
        [SALE, FIRST, SECOND],
        [SALE + FIRST, FIRST + SECOND],
        [SALE, FIRST, SECOND + FIRST + SALE],
    ],
    ids=["together", "apart", "overlapping", "again from the start"],
)
def test_refunds_count_once_however_the_exports_are_cut(shop, nights):
    assert [shop.send(ORDERS + night).exit_code for night in nights] == [0] * len(nights)
    assert total(shop) == 50


def test_a_refund_on_the_sales_own_row_restates_it(shop):
    for night in ("0,paid", "15,partially_refunded"):
        content = f"order_id,tick,total,refunded_amount,status\na,1,40,{night}\nb,1,7,0,cancelled\n"
        assert shop.send(content).exit_code == 0
    assert total(shop) == 25


def test_rejected_rows_are_listed_by_line_and_the_rest_count(shop, monkeypatch):
    monkeypatch.setattr("bidder.send.post.BATCH", 2)
    ran = shop.send("order_id,tick,value\na,1,5\n\nb,1,6\nc,99,1\nc,99,2\nd,1,\n", "--json")
    assert ran.exit_code == 1
    assert [each["line"] for each in json.loads(ran.stdout)["rejected"]] == [5, 6, 7]
    assert "line 5: rejected: tick" in ran.stderr
    assert total(shop) == 11


def test_a_dry_run_and_a_wrong_token_change_nothing(shop):
    assert shop.send(ORDERS + SALE, "--dry-run").exit_code == 0
    refused = shop.send(ORDERS + SALE, token="another-token-of-some-length")
    assert (refused.exit_code, "`token`" in refused.stderr) == (1, True)
    assert total(shop) == 0


def test_a_bidder_that_is_away_is_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("bidder.send.post.PAUSES", ())
    with dead_address() as address:
        ran = run(tmp_path, address, ORDERS + SALE)
    assert (ran.exit_code, "1 not sent" in ran.stdout) == (1, True)
    assert "is `gold-bidder run` running?" in ran.stderr


def test_a_busy_bidder_is_asked_again_and_conflicts_are_listed_by_line(tmp_path, monkeypatch):
    receipt = {"id": 1, "duplicates": 2, "conflicts": [{"index": 0, "reason": "other contents"}]}
    answers = iter([(503, b""), (200, json.dumps(receipt).encode())])
    away = (404, b'{"error": "Not Found"}')
    monkeypatch.setattr("bidder.send.post.PAUSES", (0,))
    monkeypatch.setattr(
        "bidder.client.Client.request",
        lambda _, verb, *__: next(answers) if verb == "POST" else away,
    )
    with dead_address() as address:
        ran = run(tmp_path, address, ORDERS + SALE + FIRST, "--json")
    assert ran.exit_code == 1
    assert json.loads(ran.stdout)["conflicts"] == [{"line": 2, "reason": "other contents"}]
