import re
import shutil
import tomllib

import kubernetes_validate
import pytest
import yaml

from tests.deploy.files import (
    COMPOSE,
    CONTAINER,
    DEPLOY,
    IMAGE_COMMAND,
    POD,
    ROOT,
    SERVICES,
    instructions,
    read,
    succeed,
)
from tests.test_packaging import left_out_of_wheel

MANUAL = (ROOT / "docs/deploy.md").read_text()


def mounts(service):
    """Each path in the container, and the volume or path that it comes from."""
    return dict(mount.split(":")[1::-1] for mount in SERVICES[service]["volumes"])


def test_the_dockerfile_passes_hadolint():
    succeed("hadolint", DEPLOY / "Dockerfile")


def test_the_files_that_the_image_copies_build_the_whole_wheel(tmp_path):
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copies = [line.split() for line in instructions("COPY") if not line.startswith("--from")]
    for *sources, target in copies:
        for source in sources:
            assert source in admitted
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, tmp_path / target)
    assert left_out_of_wheel(tmp_path, tmp_path / "dist") == set()


def test_compose_fits_its_specification():
    succeed("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_mounts_what_exists_and_publishes_on_loopback_alone(name):
    for source in mounts(name).values():
        assert (DEPLOY / source).exists() if "/" in source else source in COMPOSE["volumes"]
    assert all(port.startswith("127.0.0.1:") for port in SERVICES[name].get("ports", []))


def test_compose_has_no_default_for_a_secret_and_the_manual_makes_each():
    secrets = [
        value
        for service in SERVICES.values()
        for key, value in service.get("environment", {}).items()
        if re.search("PASSWORD|TOKEN", key)
    ]
    required = {re.fullmatch(r"\$\{(\w+):\?.+\}", value)[1] for value in secrets}
    assert required == set(re.search(r"for name in (.*);", MANUAL)[1].split())


def test_the_services_find_each_other():
    config = tomllib.loads((DEPLOY / mounts("bidder")["/etc/gold"] / "gold.toml").read_text())
    kafka, postgres = (SERVICES[name]["environment"] for name in ("kafka", "postgres"))
    assert f"//{config['kafka']['bootstrap_servers']}," in kafka["KAFKA_ADVERTISED_LISTENERS"]
    url = "postgresql://{POSTGRES_USER}@postgres/{POSTGRES_DB}"
    assert config["database"] == url.format(**postgres)
    (job,) = read("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [config["listen"].replace("0.0.0.0", "bidder")]}]
    (secret,) = SERVICES["prometheus"]["secrets"]
    assert job["authorization"]["credentials_file"] == f"/run/secrets/{secret}"
    assert config["token"] == f"${{{COMPOSE['secrets'][secret]['environment']}}}"
    (provider,) = read("grafana/provider.yml")["providers"]
    assert mounts("grafana")[provider["options"]["path"] + "/gold.json"].endswith("dashboard.json")


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifests_fit_the_schemas_of_kubernetes(version):
    manifests = [yaml.safe_load(path.read_text()) for path in (DEPLOY / "kubernetes").iterdir()]
    assert manifests
    for manifest in manifests:
        kubernetes_validate.validate(manifest, version, strict=True)


def test_the_pod_fits_the_image_the_service_and_the_manual():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert CONTAINER["image"] == f"gold-bidder:{version}"
    assert f"-t {CONTAINER['image']} " in MANUAL
    user = "{runAsUser}:{runAsGroup}".format(**POD["spec"]["securityContext"])
    assert instructions("USER") == [user] != ["0:0"]
    paths = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}
    assert paths["home"] == instructions("WORKDIR")[-1]
    assert f"{paths['config']}/gold.toml" in IMAGE_COMMAND
    assert [str(port["containerPort"]) for port in CONTAINER["ports"]] == instructions("EXPOSE")
    for service in ("service", "pods-service"):
        assert read(f"kubernetes/{service}.yaml")["spec"]["selector"] == POD["metadata"]["labels"]
    keys = {each["valueFrom"]["secretKeyRef"]["key"] for each in CONTAINER["env"]}
    assert keys == set(re.findall(r"--from-literal=(\w+)=", MANUAL))


@pytest.mark.parametrize("name", ["prometheus.yml", "kubernetes.yml"])
def test_promtool_accepts_the_scrape_configuration(name):
    # The token's file exists only in the container.
    succeed("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus" / name)
