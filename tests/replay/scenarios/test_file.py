import pytest

from bidder.config import ConfigError
from replay.market.delays import Constant, Exponential, Growing, HeavyTailed
from replay.scenarios import built_in, load_study
from replay.simulation import Run, Shift

BIDDER = "[[bidder]]\ngain = 40\nmax_bid = 50\n"
SOLO = f"barrier = 10\n{BIDDER}"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **overrides):
        (tmp_path / "mine.toml").write_text(text, encoding)
        return load_study(str(tmp_path / "mine.toml"), **overrides)

    return load


def test_every_built_in_scenario_reads_and_describes_itself():
    studies = [load_study(name) for name in built_in()]
    assert len(studies) >= 10
    assert all(study.description and study.variants for study in studies)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_groups_become_bidders_with_their_gains_and_keys(load, encoding):
    text = """barrier = [1, 2]
        tick = "1h"
        bidder = [
            { gain = 9, fixed_bid = [3, 0] },
            { count = 3, gain = { from = [10, 0], to = 20 }, max_bid = 5, window = "2d" },
        ]
        shock = [{ after = 9, barrier = 2 }, { after = 1, gain = 0.5 }]"""
    scenario = load(text, encoding).variants[0].scenario
    assert scenario.market.gain.tolist() == [[9, 9], [10, 0], [15, 10], [20, 20]]
    assert scenario.fixed_bids == {0: [3, 0]}
    assert scenario.settings(3, Run(0)).window == 48
    assert scenario.shifts == [Shift(1, gain=0.5), Shift(9, barrier=2)]


def test_a_sweep_crosses_its_keys_with_each_variant(load):
    study = load(
        f"""{SOLO}
        [[variant]]
        name = "low"
        max_bid = 20
        [[variant]]
        [sweep]
        delays = ["constant:1", "exponential:2", "heavy-tailed:3", "growing:0.5"]""",
        ticks=7,
        seeds=3,
    )
    delays = [Constant(1), Exponential(2), HeavyTailed(3), Growing(0.5)]
    found = [(v.scenario.limits.max_bid.item(), v.scenario.delays) for v in study.variants]
    assert found == [(cap, each) for cap in (20, 50) for each in delays]
    assert study.variants[0].name == "low, delays constant:1"
    assert (study.seeds, study.variants[0].scenario.ticks) == (3, 7)


def test_a_file_of_delays_is_found_beside_the_scenario(load, tmp_path):
    (tmp_path / "late.csv").write_text("delay\n600\n")
    delays = load(f'delays = "late.csv"\ntick = "5m"\n{SOLO}').variants[0].scenario.delays
    assert (delays.seconds / delays.tick_seconds).tolist() == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BIDDER, "barrier is missing"),
        ("barrier = 1", "found no bidder that learns"),
        ("barrier = 1,5", "line 1.*decimal point"),
        (f"barier = 1\n{SOLO}", 'did you mean "barrier"'),
        (f"{SOLO}ticks = 5", "bidder 1: ticks is a top-level key"),
        (f"max_bid = 5\n{SOLO}", "max_bid belongs under"),
        (SOLO.replace("[[bidder]]", "[bidder]"), "double brackets"),
        (SOLO.replace("40", "[4, 5]"), r"gain: found \[4, 5\].*barrier lists 1"),
        (SOLO.replace("40", "nan"), "gain: found nan"),
        (SOLO.replace("40", "{ from = 1, to = 2 }"), "a count of 2 or more"),
        (SOLO.replace("10", "0"), "barrier above 0"),
        (f'{SOLO}name = "a"\nstart_bid = 60', 'toml: bidder "a": start_bid: found 60'),
        (f"{SOLO}channels = 2", "channels: found 2"),
        (f'{SOLO}pricing = "reported"', "pricing: found"),
        (f"{SOLO}fixed_bid = 2", "max_bid has no effect"),
        (f"delays = 20\n{SOLO}", "delays: found 20"),
        (f'delays = "none.csv"\n{SOLO}', "neither a file nor"),
        (f'tick = "7m"\n{SOLO}', "divides a day"),
        (f'reports = "sales"\n{SOLO}', "sales is missing"),
        (f"{SOLO}[[shock]]\nafter = 20000", "shock 1: after: found 20000"),
        (f"{SOLO}[[shock]]\nafter = 2\n[[shock]]\nafter = 2", "shock 2: after"),
        (f"{SOLO}[sweep]\nsales = 2", "sweep: sales: found 2; expected a list"),
        (f"{SOLO}[sweep]\nsales = [1, -1]", 'variant "sales -1": sales: found -1'),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(load, text, message):
    with pytest.raises(ConfigError, match=message) as caught:
        load(text)
    assert "mine.toml: " in str(caught.value)
