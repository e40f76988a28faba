import sys
from types import SimpleNamespace

import pytest

from bidder.config import ConfigError
from bidder.config.kafka import read_kafka
from bidder.streams import StreamError, login, probe
from tests.deployment import dead_address
from tests.streams.oauth import SECRET, token_endpoint

OAUTH = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
GRANT = OAUTH | {"sasl_oauth_client_id": "gold", "sasl_oauth_client_secret": SECRET}


def configured(**keys):
    with dead_address() as address:
        return read_kafka({"bootstrap_servers": address} | keys)


def test_a_token_is_renewed_early_and_outlasts_an_outage_of_its_endpoint(monkeypatch):
    now = 1000
    monkeypatch.setattr(login, "time", SimpleNamespace(monotonic=lambda: now))
    with token_endpoint() as endpoint:
        tokens = login.Tokens(configured(**OAUTH, **endpoint.keys, sasl_oauth_scope="a b"))
        first = tokens.token()
        now += 479
        assert tokens.token() == first
        assert endpoint.forms == [{"grant_type": ["client_credentials"], "scope": ["a b"]}]
        now += 2
        assert (second := tokens.token()) != first
        endpoint.status = 503
        now += 599
        assert tokens.token() == second
        now += 2
        with pytest.raises(StreamError, match="sasl_oauth_token_url: it answered 503"):
            tokens.token()


def test_a_wrong_client_secret_is_named_and_not_shown():
    with token_endpoint() as endpoint:
        config = configured(**OAUTH, **endpoint.keys | {"sasl_oauth_client_secret": "hunter2"})
        with pytest.raises(StreamError, match=r"401\. Check the client id, secret") as caught:
            probe(config)
    assert "hunter2" not in f"{caught.value} {config!r}"


def test_a_token_file_is_read_at_each_login(tmp_path):
    file = tmp_path / "token"
    tokens = login.Tokens(configured(**OAUTH, sasl_oauth_token_file=str(file)))
    with pytest.raises(StreamError, match=r"sasl_oauth_token_file: cannot load .*No such file"):
        tokens.token()
    for token in ("first", "second"):
        file.write_text(f"{token}\n")
        assert tokens.token() == token


@pytest.mark.parametrize(
    ("mechanism", "module", "extra"),
    [("AWS_MSK_IAM", "botocore", "aws"), ("GSSAPI", "gssapi", "kerberos")],
)
def test_a_missing_library_is_named_with_its_extra(monkeypatch, mechanism, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(StreamError, match=rf"needs the {module} .*gold-bidder\[{extra}\]"):
        probe(configured(security_protocol="SASL_SSL", sasl_mechanism=mechanism))


@pytest.mark.parametrize("key", ["ssl_cafile", "ssl_certfile", "ssl_crlfile"])
def test_a_tls_file_that_cannot_be_loaded_is_named(tmp_path, key):
    (file := tmp_path / "wrong.pem").write_text("not PEM")
    with pytest.raises(StreamError, match=f"{key}: cannot load {file}"):
        probe(configured(security_protocol="SSL", **{key: str(file)}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OAUTH, "sasl_oauth_token_url is missing"),
        (GRANT | {"sasl_oauth_token_url": "http://localhost.invalid/token"}, "an https:// URL"),
        (GRANT | {"sasl_oauth_token_file": "token"}, "no use beside sasl_oauth_token_file"),
        (GRANT | {"sasl_mechanism": "GSSAPI"}, "because sasl_oauth_client_id is set"),
        (OAUTH | {"sasl_oauth_extensions": "a=b"}, "expected a table"),
        ({"request_timeout": 30}, "request_timeout: found 30; expected a duration"),
        ({"connect_timeout": "10ms"}, "from 1s to 5m"),
        ({"replication_factor": 0}, "a whole number from 1"),
    ],
)
def test_a_wrong_key_is_refused_with_the_fix(keys, message):
    with pytest.raises(ConfigError, match=message):
        configured(**keys)
