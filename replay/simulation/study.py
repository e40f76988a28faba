"""What one scenario file asks for: each variant of a market, over the same seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from replay.simulation.accounts import AccountScenario
from replay.simulation.clicks import ClickScenario
from replay.simulation.scenario import Scenario


@dataclass(frozen=True)
class Group:
    """The bidders of one [[bidder]] table."""

    name: str
    members: slice
    learns: bool


@dataclass(frozen=True)
class Variant:
    name: str
    scenario: Scenario
    groups: Sequence[Group]


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    seeds: int
    variants: Sequence[Variant]


@dataclass(frozen=True)
class ClickStudy:
    name: str
    description: str
    seeds: int
    variants: Mapping[str, ClickScenario]


@dataclass(frozen=True)
class AccountStudy:
    name: str
    description: str
    seeds: int
    variants: Mapping[str, AccountScenario]
