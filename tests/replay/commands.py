"""Run gold-replay as its users do."""

import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def gold_replay(*arguments, **options):
    command = [sys.executable, "-m", "replay", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    seen = ""
    for line in process.stderr:
        seen += line
        if text in line:
            return
    raise AssertionError(f"{text!r} never came:\n{seen}")
