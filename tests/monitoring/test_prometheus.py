"""The metrics, the rules and the dashboard, before a real Prometheus that scrapes a real bidder."""

import json
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from bidder.metrics import Metrics
from tests.deployment import Child, settlement, wait_for, write_config
from tests.servers.process import Process, free_port

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus and promtool: apt install prometheus",
)
ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy/prometheus/alerts.yml"
CASES = ALERTS.with_name("alerts_test.yml")
RULES = [rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]]
PANELS = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())["panels"]
GRAPHS = [
    target["expr"].replace("$job", "gold-bidder").replace("$__rate_interval", "1m")
    for panel in PANELS
    for target in panel.get("targets", [])
]
ODD_NAME = 'größe "9"} \\n'
KEYWORDS = {"or", "and", "unless", "offset"}


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def selectors(query):
    """Each metric that a query names, with its label matchers."""
    bare = re.sub(r"\b(by|without|on) \(.*?\)|\[.*?\]", "", query)
    found = re.findall(r"\b[a-zA-Z_]\w*\b(?:\{.*?\}|(?!\s*\())", bare)
    return set(found) - KEYWORDS


@pytest.fixture(scope="module")
def child(tmp_path_factory):
    config = tmp_path_factory.mktemp("bidder") / "gold.toml"
    with Child(write_config(config, [{}, {"name": ODD_NAME}], tick="100ms")) as running:
        yield running


@pytest.fixture(scope="module")
def ask(child, tmp_path_factory):
    """ask(route, **parameters) calls the API of a Prometheus that has seen a settlement come."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    targets = [{"targets": [child.url.removeprefix("http://").rstrip("/")]}]
    config = {
        "global": {"scrape_interval": "200ms", "evaluation_interval": "200ms"},
        "rule_files": [str(ALERTS)],
        "scrape_configs": [{"job_name": "gold-bidder", "static_configs": targets}],
    }
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with ExitStack() as stack:
        command = ["prometheus", *flags, f"--web.listen-address={address}"]
        process = Process(command, folder, signal.SIGTERM, signal.SIGKILL)
        process.start()
        stack.callback(process.kill)
        http = stack.enter_context(httpx.Client(base_url=f"http://{address}", trust_env=False))

        def ask(route, **parameters):
            answer = http.get(f"/api/v1/{route}", params=parameters)
            assert answer.is_success, f"{parameters}: {answer.text}"
            return answer.json()["data"]

        def has(query):
            process.check()
            try:
                return http.get("/-/ready").is_success and ask("query", query=query)["result"]
            except httpx.TransportError:
                return False

        wait_for(lambda: has("up == 1"))
        child.http.post("/v1/events", json=settlement(1, 30, campaign="shoes")).raise_for_status()
        wait_for(lambda: has("gold_value == 30"))
        yield ask


def test_every_rule_has_a_firing_and_a_quiet_case_and_they_pass():
    promtool("test", "rules", CASES)
    checks = [
        c for case in yaml.safe_load(CASES.read_text())["tests"] for c in case["alert_rule_test"]
    ]
    covered = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert covered == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


def test_the_manual_covers_every_alert_and_metric():
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert re.findall(r"^### (Gold\w+)", manual, re.MULTILINE) == [rule["alert"] for rule in RULES]
    declared = {
        family.name + "_total" * (family.type == "counter")
        for family in Metrics().registry.collect()
        if family.name.startswith("gold_")
    }
    assert set(re.findall(r"\bgold_\w+", manual)) == declared


def test_the_metrics_follow_the_conventions(child):
    promtool("check", "metrics", input=child.http.get("/metrics").raise_for_status().text)


def test_a_name_reaches_prometheus_as_it_is(ask):
    assert set(ask("label/campaign/values")) == {"shoes", ODD_NAME}


def test_every_query_is_valid_and_names_only_series_that_exist(ask):
    for query in [*GRAPHS, *(rule["expr"] for rule in RULES)]:
        ask("query", query=query)
        assert selectors(query)
        for selector in selectors(query):
            assert ask("query", query=selector)["result"], f"{selector} in {query}"


def test_every_graph_has_data(ask):
    for query in GRAPHS:
        values = {each["value"][1] for each in ask("query", query=query)["result"]}
        assert values - {"NaN"}, query


def test_a_healthy_bidder_raises_no_alert(ask):
    assert [query for rule in RULES if ask("query", query=(query := rule["expr"]))["result"]] == []
    loaded = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)


def test_every_panel_takes_its_data_source_from_the_variable():
    sources = {panel["datasource"]["uid"] for panel in PANELS if panel["type"] != "row"}
    assert sources == {"${datasource}"}
