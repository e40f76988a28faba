from contextlib import ExitStack

import pytest

from tests.deployment import deploy
from tests.streams.rig import Broker, MemorySink, Running

__all__ = ["deploy"]


@pytest.fixture
def broker(kafka):
    return Broker(kafka.address)


@pytest.fixture
def sink():
    return MemorySink()


@pytest.fixture
def consume():
    """Start an EventConsumer in a thread; it is stopped after the test."""
    with ExitStack() as stack:

        def start(config, sink, **options):
            running = Running(config, sink, **options)
            stack.callback(running.stop)
            return running

        yield start
