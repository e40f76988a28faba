"""The configuration file, and the settings of one campaign."""

from bidder.config.campaign import FOREVER, Settings, resolve
from bidder.config.descriptions import guarantee
from bidder.config.durations import format_duration, parse_duration
from bidder.config.file import Config, load, load_database, template
from bidder.config.kafka import KafkaConfig
from bidder.config.values import ConfigError

__all__ = [
    "FOREVER",
    "Config",
    "ConfigError",
    "KafkaConfig",
    "Settings",
    "format_duration",
    "guarantee",
    "load",
    "load_database",
    "parse_duration",
    "resolve",
    "template",
]
