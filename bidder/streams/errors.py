"""Failures of Kafka, as errors that name the cause."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager


class StreamError(Exception):
    """Kafka could not be reached, or refused. The message says why and holds no secret."""


class Undelivered(StreamError):
    """Some partitions failed. All messages but those at `indexes` were acknowledged."""

    def __init__(self, message: str, indexes: frozenset[int]) -> None:
        super().__init__(message)
        self.indexes = indexes


@contextmanager
def stream_errors(attempt: str) -> Iterator[None]:
    """Raise any failure as a StreamError that starts with `attempt`."""
    try:
        yield
    except StreamError:
        raise
    except Exception as error:
        raise StreamError(f"{attempt}: {explain(error)}") from error


def explain(error: BaseException) -> str:
    # Later lines of a database error quote whole statements and their parameters.
    return str(error).partition("\n")[0][:500] or type(error).__name__


def by_cause(causes: Mapping[int, str]) -> str:
    """One line for what is wrong with each partition: "no leader (partition 1, 3)"."""
    alike: dict[str, list[str]] = {}
    for number, cause in sorted(causes.items()):
        alike.setdefault(cause, []).append(str(number))
    return "; ".join(f"{cause} (partition {', '.join(each)})" for cause, each in alike.items())
