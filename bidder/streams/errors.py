"""Failures of Kafka, as errors that name the cause."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from bidder.outage import Failure, explain


class StreamError(Failure):
    """Kafka could not be reached, or refused. The message says why and holds no secret."""

    part = "kafka"


class Undelivered(StreamError):
    """Some partitions failed. All messages but those at `indexes` were acknowledged.

    Of those, the ones that are `too_large` will fail however often they are sent.
    """

    def __init__(
        self, message: str, indexes: frozenset[int], too_large: frozenset[int] = frozenset()
    ) -> None:
        super().__init__(message)
        self.indexes, self.too_large = indexes, too_large


@contextmanager
def stream_errors(attempt: str) -> Iterator[None]:
    """Raise any failure as a StreamError that starts with `attempt`."""
    try:
        yield
    except StreamError:
        raise
    except Exception as error:
        raise StreamError(f"{attempt}: {explain(error)}") from error


def by_cause(causes: Mapping[int, str]) -> str:
    """One line for what is wrong with each partition: "no leader (partition 1, 3)"."""
    alike: dict[str, list[str]] = {}
    for number, cause in sorted(causes.items()):
        alike.setdefault(cause, []).append(str(number))
    return "; ".join(f"{cause} (partition {', '.join(each)})" for cause, each in alike.items())
