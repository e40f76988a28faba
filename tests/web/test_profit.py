"""Wherever profit is shown, it is margin * value - cost."""

import polars as pl
import pytest
from typer.testing import CliRunner

from bidder.audit.export import export
from bidder.cli import app
from bidder.web.pages import plots
from bidder.web.pages.campaign import describe


@pytest.fixture
def served(serve):
    """Shoes has sold 200 and spent 30, so a margin of a quarter leaves 20."""
    shop, http = serve({"margin": 0.25, "pricing": "reported"}, {"name": "hats"})
    shop.tick()
    shop.post(
        {"id": "s", "tick": 1, "value": 200}, {"id": "p", "type": "spend", "tick": 1, "cost": 30}
    )
    shop.tick()
    return shop, http


def test_in_the_status_and_the_list(served):
    _, http = served
    assert http.get("/v1/campaigns/shoes").json()["profit"] == 20
    hats, shoes = http.get("/v1/campaigns").json()["campaigns"]
    assert (hats["profit"], shoes["profit"]) == (-hats["cost"], 20)


def test_on_the_command_line(served, tmp_path):
    shown = CliRunner().invoke(app, ["status", str(tmp_path / "gold.toml"), "shoes"]).stdout
    assert "20.00 (value 200.00 at a margin of 0.25, cost 30.00)" in shown


def test_in_the_chart_and_the_export(served, tmp_path, monkeypatch):
    shop, _ = served
    with shop.bidder.database.read() as tx:
        page = describe(tx, "shoes", "", shop.now)
        export(tx, ["shoes"], tmp_path / "ticks.csv")
    assert pl.read_csv(tmp_path / "ticks.csv")["profit"].to_list() == [20, 0]
    monkeypatch.setattr(plots, "draw", lambda series, _, shades: {it.label: it for it in series})
    assert page["timeline"].earnings(page["arrivals"])["profit"].points == [(1, 20), (2, 0)]
