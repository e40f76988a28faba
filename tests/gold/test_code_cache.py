"""A small function is compiled by the product's decorator, in processes of its own."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from bidder.gold.compiled import entry_point
import kernels

@entry_point
def answer():
    return kernels.inner()

print(answer(), sum(answer.stats.cache_hits.values()))
"""
KERNELS = "from bidder.gold.compiled import kernel\n\n@kernel\ndef inner():\n    return {}\n"


def run(folder, cache, number=1):
    """What the function returns, and whether it came from the cache."""
    if not (folder / "script.py").exists():
        (folder / "script.py").write_text(SCRIPT)
    (folder / "kernels.py").write_text(KERNELS.format(number))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", str(folder / "script.py")]
    return subprocess.check_output(command, env=environment, text=True).split()


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data.replace(b"\x7fELF", b"\0\0\0\0")[:-1]),
    ],
)
def test_a_damaged_file_is_compiled_again(tmp_path, ending, damage):
    cache = tmp_path / "cache"
    assert run(tmp_path, cache) == ["1", "0"]
    (path,) = cache.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(tmp_path, cache) for _ in range(2)] == [["1", "0"], ["1", "1"]]


def test_without_a_usable_folder_no_stale_code_runs(tmp_path):
    (tmp_path / "file").touch()
    assert [run(tmp_path, tmp_path / "file", number)[0] for number in (1, 2)] == ["1", "2"]
