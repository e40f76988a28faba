"""Fetch Apache Kafka's jars with Maven, once, into the user's cache."""

import fcntl
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.servers.process import Unavailable

KAFKA_VERSION = "4.1.0"
COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


def java_command():
    """The start of a command line that runs one of Kafka's classes."""
    _require_java()
    # A short-lived broker gains nothing from the optimising compiler or the verifier.
    options = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
    options += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", *options, quiet, "-Djava.net.preferIPv4Stack=true", "-cp", f"{_jars()}/*"]


def _require_java():
    found = None
    if shutil.which("java"):
        banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
        found = re.search(r'version "(\d+)', banner)
    if not found or int(found[1]) < 17:
        raise Unavailable("Kafka needs Docker, or Java 17 or later and Maven; found no such Java")


def _jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gold-bidder"
    cache.mkdir(parents=True, exist_ok=True)
    jars = cache / f"kafka-{KAFKA_VERSION}"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            _download(jars)
    return jars


def _download(jars):
    if not shutil.which("mvn"):
        raise Unavailable("Kafka needs Docker, or Java 17 or later and Maven; found no `mvn`")
    with tempfile.TemporaryDirectory(dir=jars.parent) as folder:
        Path(folder, "pom.xml").write_text(POM)
        goal = [COPY_DEPENDENCIES, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        maven = subprocess.run(
            ["mvn", "-B", "-q", *goal], cwd=folder, capture_output=True, text=True
        )
        if maven.returncode:
            raise Unavailable(f"Maven could not fetch Kafka:\n{maven.stdout[-1500:]}{maven.stderr}")
        Path(folder, "jars").rename(jars)
