import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bidder.config import load
from replay.cli import app
from replay.demo.child import free_port
from replay.market.equilibrium import distance
from replay.traffic.game import build_game


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--gains 1,2", 2, "--gains: found 2 numbers"),
        ("--gains ten", 2, "--gains: found 'ten'"),
        ("--barrier 1,2", 2, "--barrier: found 2 numbers"),
        ("--barrier 0", 2, "give it a barrier above 0"),
        ("--sales nan", 2, "--sales: found nan"),
        ("--delays gone.csv", 2, "neither a file nor"),
        ("--tick-stands-for 5", 2, "--tick-stands-for: found"),
        ("--sales-per-day 5", 2, "add --market clicks"),
        ("--market clicks --gains 5", 2, "--gains is for a Kelly auction"),
        ("--market clicks --sales-per-day 0", 2, "--sales-per-day: found 0"),
        ("--market clicks --tick-stands-for 7m", 2, "divides an hour"),
        ("--market clicks --delays gone.csv", 2, "neither a file nor"),
        ("--market clicks", 2, "campaign 'shoes': a click market charges by the click"),
        ("--market clicks-nine", 2, "and no variants"),
        ("--market solo", 2, 'a scenario with market = "clicks"'),
        ("--market clacks", 2, 'did you mean "clicks"'),
        ("--over kafka", 2, "no [kafka] table"),
        ("--wait 100ms", 1, "is `gold-bidder run` running"),
    ],
)
def test_a_failure_is_one_line_and_an_exit_code(tmp_path, flags, code, message):
    config = tmp_path / "gold.toml"
    config.write_text(
        f'tick = "50ms"\nlisten = "127.0.0.1:{free_port()}"\n'
        '[[campaign]]\nname = "shoes"\nmin_bid = 0\nmax_bid = 50\n'
    )
    result = CliRunner().invoke(app, ["traffic", str(config), *flags.split()])
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr.splitlines()[-1]


def test_help_does_not_load_the_numerical_libraries():
    check = "import sys, replay.cli; print({'numpy', 'kafka', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"


def test_the_example_starts_far_from_equilibrium():
    config = load(Path(__file__).parents[2] / "examples" / "five-noisy.toml")
    game = build_game(config.campaigns, [10, 12, 14, 16, 20], [1], 50)
    assert distance(game.start, game.equilibrium) == pytest.approx(1.2, abs=0.05)
