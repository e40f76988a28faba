"""The keys of the file's three kinds of table: the source of its JSON Schema and of key checks."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal

import msgspec
from msgspec import NODEFAULT, UNSET, Meta, Struct, UnsetType

from bidder.config.layouts import Layout
from bidder.config.values import ConfigError, show, suggestion

FOREVER = 2**40
MAX_NAME_LENGTH = 200
MAX_CAMPAIGNS = 100_000  # in all, for the API to add one
MAX_CHANNELS = 10_000
MAX_MONEY = 1e15
MAX_CHANGE = 4
MAX_SPELLS = 1000  # promotions of one campaign, and exclusions
MIN_CONVERSION_RATE, MAX_CONVERSION_RATE = 0.01, 10
MAX_SEED = 2**63 - 1
MAX_PARTITIONS = 10_000
MAX_REPLICAS = 100

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Money = Annotated[float, Meta(ge=0, le=MAX_MONEY)]
Positive = Annotated[float, Meta(gt=0, le=MAX_MONEY)]
Exponent = Annotated[float, Meta(ge=0, le=1)]
_DURATION = r"^\s*([0-9]+(\.[0-9]+)?\s*[a-z]+\s*)+$"
Duration = Annotated[str, Meta(pattern=_DURATION)]
Ticks = Annotated[int, Meta(ge=0, le=FOREVER)]


def _doc(description: str) -> Meta:
    return Meta(description=description)


class PromotionTable(Struct, forbid_unknown_fields=True):
    """A time in which clicks are expected to sell better, or worse."""

    starts: Annotated[str, _doc("Its first day, or a date and time.")]
    ends: Annotated[str, _doc("Its last day, or a date and time.")]
    conversion_rate: Annotated[
        float,
        Meta(ge=MIN_CONVERSION_RATE, le=MAX_CONVERSION_RATE),
        _doc("Over the usual one: 2 means that clicks sell twice as well."),
    ]


class ExclusionTable(Struct, forbid_unknown_fields=True):
    """A time whose clicks had their sales tracked wrongly."""

    starts: Annotated[str, _doc("Its first day, or a date and time.")]
    ends: Annotated[str, _doc("Its last day, or a date and time.")]


class CampaignTable(Struct, forbid_unknown_fields=True):
    """One campaign."""

    name: Annotated[Name, _doc("The campaign's name in events, bids and URLs.")]
    max_bid: Annotated[Positive | list[Positive], _doc("The highest bid, per channel.")]
    min_bid: Annotated[
        Money | list[Money] | UnsetType,
        _doc("The lowest bid, per channel. Default: max_bid/1000, or 0 under paper tuning."),
    ] = UNSET
    start_bid: Annotated[
        Money | list[Money] | UnsetType, _doc("Where learning starts. Default: max_bid/2.")
    ] = UNSET
    channels: Annotated[
        Annotated[int, Meta(ge=1, le=MAX_CHANNELS)] | list[Name], _doc("A count, or names.")
    ] = 1
    groups: Annotated[
        list[Name] | UnsetType, _doc("A name for each channel. A channel borrows from its group.")
    ] = UNSET
    bid_increment: Annotated[
        Positive | UnsetType, _doc("Amounts are multiples of this, such as 0.01.")
    ] = UNSET
    max_change: Annotated[
        Annotated[float, Meta(gt=0, le=MAX_CHANGE)] | UnsetType,
        _doc("The most that an amount may differ from the one in force, as a share."),
    ] = UNSET
    margin: Annotated[
        float, Meta(gt=0, le=1), _doc("The share of a sale's value that is profit before ads.")
    ] = 1.0
    goal: Annotated[
        Literal["profit", "value", "conversions"] | UnsetType,
        _doc("What to get the most of. Default: profit, or what a target implies."),
    ] = UNSET
    target_roas: Annotated[
        Positive | UnsetType, _doc("The least value per unit of cost, as a ratio: 4 is 400%.")
    ] = UNSET
    target_cpa: Annotated[Positive | UnsetType, _doc("The most cost per sale.")] = UNSET
    starts: Annotated[str | UnsetType, _doc("The flight's first day, or a date and time.")] = UNSET
    ends: Annotated[str | UnsetType, _doc("The flight's last day, or a date and time.")] = UNSET
    promotions: Annotated[
        Annotated[list[PromotionTable], Meta(max_length=MAX_SPELLS)] | UnsetType,
        _doc("When clicks are expected to sell better, or worse. They may not overlap."),
    ] = UNSET
    exclusions: Annotated[
        Annotated[list[ExclusionTable], Meta(max_length=MAX_SPELLS)] | UnsetType,
        _doc("When sales were tracked wrongly. Those clicks teach prices, but not worth."),
    ] = UNSET
    total_budget: Annotated[Positive | UnsetType, _doc("Cap on the flight's whole cost.")] = UNSET
    tick_budget: Annotated[Positive | UnsetType, _doc("Cap on the sum of one bid.")] = UNSET
    daily_budget: Annotated[Positive | UnsetType, _doc("Cap on one day's cost.")] = UNSET
    time_zone: Annotated[str, _doc("The IANA zone in which a day begins.")] = "UTC"
    currency: Annotated[
        Annotated[str, Meta(pattern="^[A-Za-z]{3}$")] | UnsetType,
        _doc("An ISO 4217 code. An event that states another is rejected."),
    ] = UNSET
    pricing: Annotated[
        Literal["bid", "reported"], _doc("A tick costs its bid, or what events report.")
    ] = "bid"
    learn_after: Annotated[
        Annotated[str, Meta(pattern=f"^settlement$|{_DURATION}")] | Ticks,
        _doc('The age at which an unsettled tick is learned from, or "settlement".'),
    ] = "1h"
    window: Annotated[Duration | Ticks, _doc("How long a tick can still gain value.")] = "30d"
    delay_prior: Annotated[
        dict[str, Annotated[float, Meta(gt=0, le=1)]] | UnsetType,
        _doc("The share of value that has arrived by each age."),
    ] = UNSET
    tuning: Annotated[Literal["auto", "paper"], _doc("How step and radius are chosen.")] = "auto"
    step: Annotated[Positive | UnsetType, _doc("Paper tuning: the first step size.")] = UNSET
    radius: Annotated[Positive | UnsetType, _doc("Paper tuning: the first probe radius.")] = UNSET
    delay_growth: Annotated[
        Annotated[float, Meta(ge=0, lt=1)] | UnsetType,
        _doc("Paper tuning: delays grow slower than tick^delay_growth. Default: 0."),
    ] = UNSET
    step_decay: Annotated[Exponent | UnsetType, _doc("Paper tuning: the step's exponent.")] = UNSET
    radius_decay: Annotated[Exponent | UnsetType, _doc("Paper tuning: the radius's exponent.")] = (
        UNSET
    )
    platform: Annotated[
        Literal["amazon", "google"] | UnsetType,
        _doc("The campaign is an account there, and `gold-bidder plan` bids for it from files."),
    ] = UNSET
    only: Annotated[
        str | list[str] | UnsetType, _doc("The platform's campaigns to bid for. * is any text.")
    ] = UNSET
    leave_out: Annotated[
        str | list[str] | UnsetType, _doc("The platform's campaigns to leave as they are.")
    ] = UNSET
    columns: Annotated[
        dict[str, str | list[str]] | UnsetType, _doc("Other headers for the platform's columns.")
    ] = UNSET


class KafkaTable(Struct, forbid_unknown_fields=True):
    """The broker. TLS and SASL keys have kafka-python's names. Text may hold ${VARIABLES}."""

    bootstrap_servers: Annotated[str | list[str], _doc("One or more of host:port.")]
    events_topic: Annotated[str, _doc("Where events are read.")] = "gold.events"
    bids_topic: Annotated[str, _doc("Where bids are published.")] = "gold.bids"
    partitions: Annotated[
        int, Meta(ge=1, le=MAX_PARTITIONS), _doc("For topics that the bidder creates.")
    ] = 12
    replication_factor: Annotated[
        Annotated[int, Meta(ge=1, le=MAX_REPLICAS)] | UnsetType,
        _doc("For topics that the bidder creates. Default: 3, or all brokers if there are fewer."),
    ] = UNSET
    connect_timeout: Annotated[Duration, _doc("To connect to a broker and log in.")] = "3s"
    request_timeout: Annotated[Duration, _doc("For a broker to answer a request.")] = "5s"
    session_timeout: Annotated[Duration, _doc("For the group to drop a silent instance.")] = "10s"
    group: Annotated[
        str | UnsetType, _doc("The consumer group. Default: gold-bidder.<events_topic>.")
    ] = UNSET
    security_protocol: str = "PLAINTEXT"
    ssl_check_hostname: bool = True
    ssl_cafile: str | UnsetType = UNSET
    ssl_certfile: str | UnsetType = UNSET
    ssl_keyfile: str | UnsetType = UNSET
    ssl_password: str | UnsetType = UNSET
    ssl_crlfile: str | UnsetType = UNSET
    sasl_mechanism: str | UnsetType = UNSET
    sasl_plain_username: str | UnsetType = UNSET
    sasl_plain_password: str | UnsetType = UNSET
    sasl_kerberos_name: str | UnsetType = UNSET
    sasl_kerberos_service_name: str | UnsetType = UNSET
    sasl_kerberos_domain_name: str | UnsetType = UNSET
    sasl_oauth_token_url: Annotated[str | UnsetType, _doc("OAuth's token endpoint.")] = UNSET
    sasl_oauth_client_id: str | UnsetType = UNSET
    sasl_oauth_client_secret: str | UnsetType = UNSET
    sasl_oauth_scope: str | UnsetType = UNSET
    sasl_oauth_token_file: Annotated[str | UnsetType, _doc("Read at each login.")] = UNSET
    sasl_oauth_extensions: dict[str, str] | UnsetType = UNSET


class ConfigFile(Struct, forbid_unknown_fields=True):
    """The TOML file that gold-bidder reads."""

    campaign: list[CampaignTable] | UnsetType = UNSET
    tick: Annotated[Duration, _doc("How often each campaign bids: 50ms to 1d.")] = "1m"
    database: Annotated[str, _doc("A SQLite or PostgreSQL URL.")] = "sqlite:///gold.db"
    listen: Annotated[str, _doc("host:port. Off loopback it needs a token.")] = "127.0.0.1:8080"
    token: Annotated[str | UnsetType, _doc("The bearer token for HTTP.")] = UNSET
    read_token: Annotated[str | UnsetType, _doc("A second token, which can only read.")] = UNSET
    seed: Annotated[int, Meta(ge=0, le=MAX_SEED), _doc("Seeds the probes.")] = 0
    retention: Annotated[
        Duration | UnsetType,
        _doc("How long rows are kept. Default: 90d, or the longest window if that is longer."),
    ] = UNSET
    silence_limit: Annotated[
        Duration, _doc("How long pivots are held when the whole feed falls silent.")
    ] = "6h"
    kafka: KafkaTable | UnsetType = UNSET
    layout: Annotated[dict[str, Layout] | UnsetType, _doc("Saved layouts, by name.")] = UNSET


TOP_KEYS = frozenset(ConfigFile.__struct_fields__)
KAFKA_KEYS = frozenset(KafkaTable.__struct_fields__)
CAMPAIGN_KEYS = frozenset(CampaignTable.__struct_fields__)


def _defaults(table: type[Struct]) -> dict[str, Any]:
    fields = msgspec.structs.fields(table)
    return {each.name: each.default for each in fields if each.default not in (UNSET, NODEFAULT)}


TOP_DEFAULTS, KAFKA_DEFAULTS = _defaults(ConfigFile), _defaults(KafkaTable)
CAMPAIGN_DEFAULTS = _defaults(CampaignTable)

_HOMES = (
    (
        TOP_KEYS,
        "is a top-level key; move it above the first [kafka] or [[campaign]] line, "
        "because TOML gives every later key to that table",
    ),
    (KAFKA_KEYS, "belongs under [kafka]"),
    (CAMPAIGN_KEYS, "belongs under a [[campaign]] line, once for each campaign"),
)


def check_keys(
    table: Mapping[str, Any],
    known: frozenset[str],
    homes: Sequence[tuple[Collection[str], str]] = _HOMES,
) -> None:
    """Refuse a key that is misspelt or stands in the wrong table, for which `homes` has advice."""
    for key in table:
        if key in known:
            continue
        for keys, advice in homes:
            if key in keys:
                raise ConfigError(f"{key} {advice}")
        hint = suggestion(key, known) or f"; expected one of {', '.join(sorted(known))}"
        raise ConfigError(f"unknown key {show(key)}{hint}")
