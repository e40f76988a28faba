"""Run a server with testcontainers, behind the same interface as a local process."""

from contextlib import closing, contextmanager
from functools import cache


@cache
def docker_answers():
    try:
        import docker

        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except Exception:
        return False


class Container:
    def __init__(self, container):
        self._container = container

    def start(self):
        self._container.start()

    def check(self):
        if not self._running():
            log = self._container.logs(tail=40).decode(errors="replace")
            raise RuntimeError(f"{self._container.name} exited:\n{log}")

    def stop(self):
        self._container.stop(timeout=30)

    def kill(self):
        if self._running():
            self._container.kill()
            self._container.wait()

    def _running(self):
        self._container.reload()
        return self._container.status not in ("exited", "dead")


@contextmanager
def container(image, inner_port, port, environment):
    from testcontainers.core.container import DockerContainer

    # A port chosen by Docker would change at each restart, and listen on every address.
    definition = DockerContainer(image).with_bind_ports(inner_port, ("127.0.0.1", port))
    for name, value in environment.items():
        definition.with_env(name, str(value))
    with definition:
        yield Container(definition.get_wrapped_container())
