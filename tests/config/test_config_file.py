import re
import traceback

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from rich.pretty import pretty_repr

from bidder.config import ConfigError, load, template

SHOES = '[[campaign]]\nname = "shoes"\nmax_bid = 50\n'
KAFKA = '[kafka]\nbootstrap_servers = "localhost:9092"\n'
DAY = 86_400 * 10**6


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "gold.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "gold.toml")

    return read


def test_the_template_is_valid_and_shows_the_defaults(read):
    config = read(template())
    assert config == read(SHOES)
    assert (config.tick_us, config.database) == (60 * 10**6, "sqlite:///gold.db")
    assert (config.host, config.port, config.token, config.kafka) == ("127.0.0.1", 8080, None, None)
    assert (config.retention_us, config.silence_limit_us) == (90 * DAY, DAY // 4)


def test_the_template_is_valid_with_every_key_switched_on(read, monkeypatch):
    monkeypatch.setenv("GOLD_TOKEN", "abc\n")
    config = read(re.sub(r"(?m)^# (\w+ = |\[kafka)", r"\1", template()))
    assert (config.token, config.kafka.group) == ("abc", "gold-bidder.gold.events")
    assert config.campaigns[0].channels == ("search", "video")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_saved_on_windows_read_the_same(read, encoding):
    text = SHOES.replace("shoes", "été 靴")
    assert read(text.replace("\n", "\r\n"), encoding).campaigns[0].name == "été 靴"


def test_a_code_page_is_not_guessed(read):
    with pytest.raises(ConfigError, match="line 2 is not valid UTF-8"):
        read(SHOES.replace("shoes", "été"), "cp1252")


def test_a_missing_file_points_to_init(tmp_path):
    with pytest.raises(ConfigError, match="gold-bidder init"):
        load(tmp_path / "none.toml")


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_postgresql_urls_get_the_driver_that_is_installed(read, scheme):
    config = read(f'database = "{scheme}://u:p%40@localhost/d?sslmode=require"\n{SHOES}')
    assert config.database == "postgresql+psycopg://u:p%40@localhost/d?sslmode=require"


def test_the_default_retention_grows_with_the_longest_window(read):
    assert read(SHOES + 'window = "120d"').retention_us == 120 * DAY


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no campaign"),
        (f"```toml\n{SHOES}```", "belong to Markdown"),
        (SHOES * 2, 'campaigns 1 and 2 are both called "shoes"'),
        (SHOES + "[[campaign]]\nmax_bid = 1", "campaign 2: name is missing"),
        (SHOES.replace("shoes", ".."), "a name that a URL's path can hold"),
        (SHOES.replace("name", "nmae"), 'campaign 1: unknown key "nmae" (did you mean "name"?)'),
        (SHOES.replace("campaign", "campaigns"), 'did you mean "campaign"'),
        ("[campaign]\nmax_bid = 1", "double brackets"),
        ("max_bid = 1\n" + SHOES, "belongs under a [[campaign]]"),
        (KAFKA + "seed = 1\n" + SHOES, "[kafka]: seed is a top-level key"),
        ("tick = 1m\n" + SHOES, "line 1, column 9); text and durations need quotes"),
        ("tick = 60\n" + SHOES, "tick: found 60; expected a duration"),
        ('tick = "10ms"\n' + SHOES, 'from "50ms" to "1d"'),
        ('retention = "7d"\n' + SHOES, 'longest window (30d, in campaign "shoes")'),
        ('listen = "0.0.0.0:80"\n' + SHOES, "token is missing"),
        ("listen = 8080\n" + SHOES, 'expected "host:port"'),
        ('token = "${GOLD_NEVER_SET}"\n' + SHOES, "GOLD_NEVER_SET is not set"),
        ('database = "sqlite://"\n' + SHOES, "in-memory"),
        ('database = "sqlite:///:memory:"\n' + SHOES, "in-memory"),
        ('database = "sqlite://gold.db"\n' + SHOES, "three slashes"),
        ('database = "mysql://localhost/gold"\n' + SHOES, "found a mysql URL"),
        ("[kafka]\n" + SHOES, "bootstrap_servers is missing"),
        (KAFKA + 'bids_topic = "gold.events"\n' + SHOES, "other than events_topic"),
        (KAFKA + 'ssl_cafile = "ca.pem"\n' + SHOES, "because ssl_cafile is set"),
        (KAFKA + 'security_protocol = "SASL_SSL"\n' + SHOES, "sasl_mechanism is missing"),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_fix(read, text, message):
    with pytest.raises(ConfigError, match=r"gold\.toml: ") as caught:
        read(text)
    assert message in str(caught.value)


def test_secrets_reach_the_clients_and_no_repr(read, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    config = read(
        'token = "${SECRET}"\n'
        'database = "postgres://u:${SECRET}@localhost/d?sslpassword=${SECRET}"\n'
        '[kafka]\nbootstrap_servers = ["localhost:1", "[::1]:2"]\nsecurity_protocol = "sasl_ssl"\n'
        'sasl_mechanism = "PLAIN"\nsasl_plain_username = "$${me}"\n'
        'sasl_plain_password = "${SECRET}"\n' + SHOES
    )
    options = config.kafka.client_options()
    assert options == {
        "bootstrap_servers": ["localhost:1", "[::1]:2"],
        "security_protocol": "SASL_SSL",
        "sasl_mechanism": "PLAIN",
        "sasl_plain_username": "${me}",
        "sasl_plain_password": "hunter2",
    }
    assert (config.token, config.database.count("hunter2")) == ("hunter2", 2)
    assert "hunter2" not in repr(config) + str(config) + pretty_repr(config)


@pytest.mark.parametrize("client", [KafkaAdminClient, KafkaConsumer, KafkaProducer])
def test_every_kafka_client_knows_every_option(read, client):
    tls = ("cafile", "certfile", "keyfile", "password", "crlfile")
    sasl = ("kerberos_name", "kerberos_service_name", "kerberos_domain_name")
    keys = [f"ssl_{key}" for key in tls] + [f"sasl_{key}" for key in sasl]
    table = 'security_protocol = "SASL_SSL"\nsasl_mechanism = "GSSAPI"\nssl_check_hostname = true\n'
    config = read(KAFKA + table + "".join(f'{key} = "x"\n' for key in keys) + SHOES)
    assert set(config.kafka.client_options()) <= set(client.DEFAULT_CONFIG)


@pytest.mark.parametrize(
    "line",
    [
        'database = "mysql://u:hunter2@localhost/d"',
        'database = "postgres://u:hunter2/d"',
        'database = "postgres://u:a@hunter2@localhost/d"',
        'database = "password=hunter2"',
        'token = "hunter2 "',
        'token = ["hunter2"]',
        "token = hunter2",
        'tokn = "hunter2"',
        'kafka = "u:hunter2@localhost"',
        'kafka.bootstrap_servers = "u:hunter2@localhost:9092"',
    ],
)
def test_no_error_repeats_a_secret(read, line):
    with pytest.raises(ConfigError) as caught:
        read(f"{line}\n{SHOES}")
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
