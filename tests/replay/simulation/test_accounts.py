import json
from collections import defaultdict

import numpy as np
import pytest

from bidder import Agent
from bidder.config import ConfigError
from bidder.engine import Engine
from bidder.rewards.entries import APPLIED, HISTORY
from bidder.time_units import DAY
from replay.market.accounts import AccountMarket
from replay.market.clicks import Shock
from replay.market.delays import Exponential
from replay.scenarios import load_study
from replay.simulation.accounts import AccountRun, AccountScenario, simulate_account
from tests.replay.simulation.test_command import simulate

ACCOUNT = 'market = "account"\n'
SMALL = f"{ACCOUNT}keywords = 20\ndays = 10\nhistory_days = 10\nseeds = 2\n"


class ByTotals:
    """Bidders that hand an Agent each report as a user would: as restated totals."""

    def __init__(self, campaign):
        keys = ("min_bid", "max_bid", "start_bid", "channels", "groups", "bid_increment")
        keys += ("pricing", "window", "learn_after", "target_roas", "seed")
        self.agent = Agent(ticks_per_day=1, **{key: getattr(campaign, key) for key in keys})
        self.totals = defaultdict(lambda: dict.fromkeys(("clicks", "cost", "sales", "value"), 0))

    def tick_all(self, time, entries):
        days = np.where(entries["tick"] == HISTORY, entries["ends"] // DAY, entries["tick"])
        for day in np.unique(days).tolist():
            some = entries[days == day]
            if (applied := some["kind"] == APPLIED).any():
                self.agent.set_applied(day, some["amount"][applied].tolist())
            for entry in some[~applied]:
                totals = self.totals[day, entry["channel"]]
                for name in totals:
                    totals[name] += entry[name]
                self.agent.set_totals(day, channel=str(entry["channel"]), **totals)
        self.agent.update()
        self.amounts = np.array(self.agent.bid().amounts)


def test_the_engine_bids_as_an_agent_does_that_is_given_the_reports_as_totals():
    market = AccountMarket(keywords=20, history_days=10, upload_days=2)
    run = AccountRun(AccountScenario(market, days=20, keys={"target_roas": 3}), seed=1)
    bids = run.play(Engine.start([run.settings()]))
    assert bids.tolist() == run.play(ByTotals(run.settings())).tolist()
    assert bids[0].tolist() != run.start_bids.tolist()


@pytest.mark.parametrize("keys", [{"margin": 0.4}, {"target_roas": 3}])
def test_a_score_is_of_expected_value_and_cost_at_the_bids_in_force(keys):
    scenario = AccountScenario(AccountMarket(keywords=20), days=5, keys=keys)
    run, outcome = AccountRun(scenario, 0), simulate_account(scenario, 0)

    def score(bids):
        _, value, cost = np.sum(run.account.expected(bids), axis=(1, 2))
        return 0.4 * value - cost if "margin" in keys else value * min(value / cost / 3, 1) ** 2

    share = score(run.start_bids) / score(run.best_bids)
    assert outcome.shares(outcome.held)[-1] == pytest.approx(share)
    assert share < 1


def test_the_learner_and_the_formula_keep_to_the_campaigns_limits():
    keys = {"max_change": 0.1, "min_bid": 0.5, "max_bid": 2}
    run = AccountRun(AccountScenario(AccountMarket(30, upload_days=3), 12, 0.5, keys=keys), 0)
    for bidders in (Engine.start([run.settings()]), run.analyst()):
        bids = np.vstack([run.start_bids, run.play(bidders)])
        assert 0.5 <= bids.min() <= bids.max() <= 2
        assert 0.08 < np.abs(bids[1:] / bids[:-1] - 1).max() < 0.111


def test_a_files_keys_become_the_market_the_campaign_and_the_variants(write):
    text = f"""{SMALL}price_shape = "two-tier"
        history_bids = false
        delays = "exponential:2"
        start = 0.5
        bidder = [{{ name = "mine", margin = 0.5 }}]
        shock = [{{ after = "5d", price = 2 }}]
        sweep = {{ upload_days = [1, 7], max_change = [0.25] }}"""
    scenario = load_study(write(text), ticks=8).variants["upload_days 7, max_change 0.25"]
    market = AccountMarket(
        keywords=20,
        price_shape="two-tier",
        shocks=[Shock(5, price=2)],
        history_days=10,
        history_bids=False,
        upload_days=7,
        delays=Exponential(2),
    )
    assert scenario == AccountScenario(market, 8, 0.5, keys={"margin": 0.5, "max_change": 0.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('market = "accounts"', 'did you mean "account"'),
        ("keywords = 5", 'keywords belongs to an account; set market = "account"'),
        ('market = "clicks"\nupload_days = 7', "upload_days belongs to an account"),
        (f"{ACCOUNT}keyword = 5", 'did you mean "keywords"'),
        (f"{ACCOUNT}keywords = 2.5", "keywords: found 2.5; expected a whole number from 2"),
        (f"{ACCOUNT}keywords = 10000\ndays = 340", "keywords: found 10000; expected at most 5000"),
        (f"{ACCOUNT}days = 0", "days: found 0"),
        (f"{ACCOUNT}quiet = 10", "quiet: found 10; expected a number from 0 to 0.5"),
        (f'{ACCOUNT}history_bids = "no"', 'history_bids: found "no"; expected true or false'),
        (f'{ACCOUNT}price_shape = "mix"', 'did you mean "mixed"'),
        (f'{ACCOUNT}tick = "1h"', "bids once a day"),
        (f"{ACCOUNT}hours = [8, 18]", "hours belongs to a click market"),
        (f"{ACCOUNT}barrier = 1", "barrier belongs to a Kelly auction"),
        (f"{ACCOUNT}groups = 30", "give keywords_per_group"),
        (f"{ACCOUNT}target_roas = 3", r"target_roas belongs under a \[\[bidder"),
        (f'{ACCOUNT}delays = "constant:8"', r"no sale within attribution_days \(7\)"),
        (f'{ACCOUNT}price_shape = "reserve"\nclick_price = 900', "lower it, click_price"),
        (f"{ACCOUNT}bidder = [{{}}, {{}}]", "found 2 bidders; an account has one"),
        (f"{ACCOUNT}[[bidder]]\ndaily_budget = 9", "daily_budget has no place.*takes delay_prior"),
        (f"{ACCOUNT}[[bidder]]\nmargin = 30", "for 30%, write 0.3"),
        (f"{ACCOUNT}[[bidder]]\nmax_bid = [1, 2]", r"max_bid: found \[1, 2\]; expected a number"),
        (f"{ACCOUNT}[[bidder]]\nmin_bid = 0", "min_bid: found 0; expected a number from 0.01"),
        (f'{ACCOUNT}[[bidder]]\nlearn_after = "settlement"', "learn_after: .*nothing is settled"),
        (f'{ACCOUNT}[[shock]]\nafter = "90d"', 'shock 1: after: found "90d"'),
        (f"{ACCOUNT}[sweep]\nupload_days = [1, 0]", 'variant "upload_days 0": upload_days: found'),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(write, text, message):
    with pytest.raises(ConfigError, match=f"mine.toml: .*{message}"):
        load_study(write(text))


def test_the_command_gives_the_same_figures_in_json_the_terminal_and_the_report(tmp_path):
    flags = "account", "--seeds", 2, "--ticks", 5, "--jobs", 1
    summary = json.loads(simulate(*flags, "--json").stdout)
    (variant,) = summary["variants"]
    assert (summary["market"], variant["days"], variant["target_roas"]) == ("account", 5, 3)
    assert variant["best_bids"]["share"]["mean"] == 1
    assert variant["best_bids"]["return_over_target"]["mean"] == pytest.approx(1, abs=0.01)
    printed = " ".join(simulate(*flags, "--report", tmp_path / "r.html").stdout.split())
    page = (tmp_path / "r.html").read_text("utf-8")
    for name in ("learner", "formula"):
        words = f"{name} earned {variant[name]['share']['mean']:.2f}"
        assert words in printed
        assert words in page
    titles = ("Score", "Bids", "Bids against the best bids", "Return")
    assert all(f"<h2>{title}</h2>" in page for title in titles)


def test_a_variants_figures_do_not_depend_on_the_others(write):
    alone = json.loads(simulate(write(SMALL), "--json", "--jobs", 1).stdout)["variants"]
    swept = write(f"{SMALL}sweep = {{ upload_days = [7, 1] }}")
    weekly, daily = json.loads(simulate(swept, "--json", "--jobs", 1).stdout)["variants"]
    assert [{**daily, "name": ""}] == alone
    assert weekly["start_bids"] == daily["start_bids"]
    assert weekly["learner"] != daily["learner"]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("min_bid = 9\ntarget_roas = 5", "no bids that the campaign allows meet its target"),
        ("min_bid = 9\nmargin = 0.1", "the best bids made no profit"),
        ("max_bid = 0.5", "Many of the best bids are at min_bid or max_bid"),
    ],
)
def test_limits_that_spoil_the_comparison_bring_a_warning(write, tmp_path, keys, warning):
    file = write(f"{SMALL}[[bidder]]\n{keys}")
    result = simulate(file, "--jobs", 1, "--report", tmp_path / "r.html")
    assert result.exit_code == 0
    assert warning in result.stderr
