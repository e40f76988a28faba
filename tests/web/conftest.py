import threading
from contextlib import ExitStack

import httpx
import pytest

from bidder.web.app import create_app
from bidder.web.server import HttpServer
from tests.deployment import deploy

__all__ = ["deploy"]


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path / 'gold.db'}"


@pytest.fixture
def serve(deploy):
    with ExitStack() as stack:

        def start(*campaigns, **keys):
            shop = deploy(*campaigns, **keys)
            server = HttpServer(create_app(shop.bidder), "127.0.0.1", 0)
            server.listen()
            thread = threading.Thread(target=server.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.stop)
            return shop, stack.enter_context(httpx.Client(base_url=server.url, trust_env=False))

        yield start
