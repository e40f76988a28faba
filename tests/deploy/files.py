"""The deployment files as data, and the tools that check them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def instructions(name):
    """The arguments of each Dockerfile instruction that has this name."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)", text, re.MULTILINE)


COMPOSE = read("compose.yaml")
SERVICES = COMPOSE["services"]
POD = read("kubernetes/deployment.yaml")["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]
IMAGE_COMMAND = json.loads(instructions("CMD")[-1])
IMAGE_HEALTH_CHECK = json.loads(instructions("HEALTHCHECK")[-1].partition("CMD")[2])


def program(name):
    """The path of a program, from this Python's environment first."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return found or pytest.skip(f"{name} is not installed")


def succeed(name, *arguments, **options):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
