"""A certificate authority for one test broker or cluster, made with the openssl command."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.servers.process import Unavailable

KEY_PASSWORD = "for-tests"
_AUTHORITY = """
[ca]
default_ca = ours
[ours]
database = index.txt
certificate = ca.pem
private_key = ca.key
default_md = sha256
default_crl_days = 2
"""


class Certificates(NamedTuple):
    authority: Path
    broker: Path  # its key, and a certificate for 127.0.0.1
    client: Path  # for CN=gold
    client_key: Path  # encrypted with KEY_PASSWORD
    none_revoked: Path
    broker_revoked: Path


def certify(folder):
    if not shutil.which("openssl"):
        raise Unavailable("a broker with TLS needs the openssl command")

    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    signed = f"{new} -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false"
    openssl(f"{new} -noenc -subj /CN=authority -keyout ca.key -out ca.pem")
    host = "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    openssl(f"{signed} {host} -noenc -keyout broker.key -out broker.crt")
    openssl(f"{signed} -subj /CN=gold -passout pass:{KEY_PASSWORD} -keyout gold.key -out gold.crt")
    parts = [(folder / name).read_text() for name in ("broker.key", "broker.crt")]
    (folder / "broker.pem").write_text("".join(parts))
    (folder / "ca.cnf").write_text(_AUTHORITY)
    (folder / "index.txt").touch()
    openssl("ca -config ca.cnf -gencrl -out none.crl")
    openssl("ca -config ca.cnf -revoke broker.crt")
    openssl("ca -config ca.cnf -gencrl -out broker.crl")
    names = "ca.pem", "broker.pem", "gold.crt", "gold.key", "none.crl", "broker.crl"
    return Certificates(*(folder / name for name in names))


def tls_settings(certificates):
    return {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates.broker,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates.authority,
    }
