"""What the routes need from the service, which they may not import."""

from collections.abc import Sequence
from typing import Protocol

from bidder.config import Config, Settings
from bidder.messages import Receipt
from bidder.messages.imports import UndoReceipt, Upload, UploadReceipt
from bidder.metrics import Metrics
from bidder.store.sql.database import Database


class EventSink(Protocol):
    def post(self, payloads: Sequence[bytes]) -> Receipt:
        """Store events. Blocks until the commit; raises StoreError."""

    def upload(self, upload: Upload) -> UploadReceipt:
        """The same for some of a file's records."""

    def undo(self, number: int) -> UndoReceipt:
        """Take an import back."""


class Backend(Protocol):
    config: Config
    database: Database
    metrics: Metrics

    @property
    def ingestor(self) -> EventSink: ...

    def check_publishable(self, campaigns: Sequence[Settings]) -> None:
        """Raise ConfigError for one whose bids Kafka would refuse. May block."""

    def problems(self) -> dict[str, str]:
        """What keeps the instance from being ready, by part. May block."""
