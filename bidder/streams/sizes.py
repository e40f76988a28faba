"""Whether the bids topic would take a campaign's bids."""

from collections.abc import Iterable

from bidder.config import ConfigError, KafkaConfig, Settings
from bidder.config.values import show
from bidder.messages import encode_bid
from bidder.messages.fields import MAX_TICK
from bidder.streams import topics
from bidder.streams.clients import open_admin
from bidder.streams.errors import StreamError, stream_errors

SURELY_FITS = 2**16  # Up to this size, the broker is not asked.
NEW_TOPIC_BYTES = 2**20 + 12  # Kafka's default
FRAMING = 128  # bytes of a batch and a record
LONG_AMOUNT = 0.012345678901234568


def check_sizes(config: KafkaConfig, campaigns: Iterable[Settings]) -> None:
    """Raise ConfigError if a bid could be too large. A broker that does not tell refuses none."""
    wide = [(size, each) for each in campaigns if (size := _largest_bid(each)) > SURELY_FITS]
    limit = _limit(config) if wide else None
    for size, settings in wide:
        if limit is not None and size > limit:
            raise ConfigError(
                f"campaign {show(settings.name)}: channels: its bids can take {size:,} bytes, and "
                f"the topic {config.bids_topic} takes {limit:,}. Shorten the names, split the "
                "campaign, or raise the topic's max.message.bytes"
            )


def _largest_bid(settings: Settings) -> int:
    name, amounts = settings.name, [LONG_AMOUNT] * len(settings.channels)
    message = encode_bid(name, MAX_TICK, amounts, settings.channels, 1, settings.tick_us)
    return len(message) + len(name.encode()) + FRAMING


def _limit(config: KafkaConfig) -> int | None:
    try:
        with stream_errors("cannot ask Kafka"), open_admin(config) as admin:
            if topics.describe(admin, config.bids_topic) is None:
                return NEW_TOPIC_BYTES
            found = (topics.settings_of(admin, config.bids_topic) or {}).get("max.message.bytes")
            return int(found) if found else None
    except StreamError:
        return None
