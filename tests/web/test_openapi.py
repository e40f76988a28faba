"""The routes against their OpenAPI document, with requests that schemathesis makes up."""

import json
import os
import subprocess
import sys
from pathlib import Path

import schemathesis

from bidder.web.api import Api

# A bad event is answered with a 200 that lists it as rejected, and that is the contract.
CONFIG = """
[[operations]]
include-path = "/v1/events"
checks.negative_data_rejection.enabled = false

# No tick is made here, so a campaign that the run has put has no bid yet.
[[operations]]
include-operation-id = "getBid"
checks.not_a_server_error.expected-statuses = ["2xx", "3xx", "4xx", "503"]

# Keys that are each valid can still contradict one another, as a min_bid above the max_bid does.
[[operations]]
include-operation-id = "putCampaign"
checks.positive_data_acceptance.expected-statuses = [200, 201, 400, 404, 409]
"""


def test_the_served_document_is_the_stored_one_and_has_every_route(serve):
    shop, http = serve()
    document = http.get("/openapi.json").json()
    assert document == json.loads((Path(__file__).parents[2] / "schemas/openapi.json").read_text())
    documented = {(path, m.upper()) for path, item in document["paths"].items() for m in item}
    routes = Api(shop.bidder).routes()
    assert documented == {(r.path_format, m) for r in routes for m in r.methods - {"HEAD"}}


def test_schemathesis_finds_no_fault(serve, tmp_path):
    shop, http = serve(token="s3cret")
    shop.tick(3)
    http.auth = ("", "s3cret")
    schemathesis.openapi.from_dict(http.get("/openapi.json").json()).validate()
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{http.base_url}/openapi.json"]
    options = "--seed 1 --max-examples 5 --generation-database none --no-color"
    run = subprocess.run(
        [*command, *options.split(), "--header", "Authorization: Bearer s3cret"],
        cwd=tmp_path,
        env=os.environ | {"no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert shop.status().events > 0
