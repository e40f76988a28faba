import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
HEAVY = {"numpy", "numba", "sqlalchemy", "polars", "scipy", "matplotlib", "kafka"}

# In a new interpreter, since this one has imported everything.
ASK_FOR_HELP = """
import json, sys
from importlib.metadata import entry_points
from typer.main import get_command
from typer.testing import CliRunner

app = entry_points(group="console_scripts")[sys.argv[1]].load()

def ask(command, words):
    result = CliRunner().invoke(app, [*words, "--help"])
    assert result.exit_code == 0 and "Usage" in result.output, (words, result.output)
    yield " ".join(words), list(sys.modules)
    for name, child in getattr(command, "commands", {}).items():
        yield from ask(child, [*words, name])

print(json.dumps(dict(ask(get_command(app), []))))
"""


def output(*command, cwd=ROOT):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def left_out_of_wheel(source, dist):
    """Build the wheel, and return the tracked files of both packages that it lacks."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    tracked = set(output("git", "ls-files", "bidder", "replay").splitlines())
    assert {".py", ".toml", ".html"} <= {Path(name).suffix for name in tracked}
    output(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", dist, cwd=source)
    (wheel,) = dist.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        return tracked - set(archive.namelist())


def test_the_wheel_carries_every_file_of_both_packages(tmp_path):
    assert left_out_of_wheel(ROOT, tmp_path) == set()


def test_kafka_python_is_held_to_the_minor_version_whose_private_parts_are_used():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (wanted,) = (each for each in map(Requirement, listed) if each.name == "kafka-python")
    assert list(wanted.specifier.filter(["3.0.12", "3.0.13", "3.1.0"])) == ["3.0.13"]


@pytest.mark.parametrize(("name", "one"), [("gold-bidder", "run"), ("gold-replay", "bench speed")])
def test_help_imports_no_heavy_library(name, one):
    imported = json.loads(output(sys.executable, "-c", ASK_FOR_HELP, name))
    assert one in imported
    for words, modules in imported.items():
        assert not HEAVY.intersection(modules), f"{name} {words} --help"
