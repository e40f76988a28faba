"""An `Agent` as plain values, which name no class and so open in any later release."""

import zlib
from typing import Any

import msgspec

from bidder.agent_books import Plain
from bidder.config import Settings
from bidder.engine import Snapshot, checkpoint
from bidder.engine.state import LEARNER_VERSION
from bidder.gold.pool import GONE

FORMAT = 1


class SavedAgent(msgspec.Struct):
    """A new field needs a default. Any other change needs a new FORMAT, and a way to read this."""

    format: int
    learner: int
    settings: Settings
    layout: str
    checkpoint: bytes
    ticks_per_day: int
    tick: int
    open: bool
    unsettled: dict[int, list[float]]
    books: dict[int, Plain] = {}

    def snapshot(self) -> Snapshot:
        return checkpoint.decode(self.checkpoint, self.layout, self.settings)


def save(snapshot: Snapshot, **agent: Any) -> dict[str, Any]:
    """`agent` gives the fields of a SavedAgent that the engine does not hold."""
    data = checkpoint.encode(snapshot)
    saved = SavedAgent(FORMAT, LEARNER_VERSION, snapshot.settings, checkpoint.LAYOUT, data, **agent)
    plain: dict[str, Any] = msgspec.to_builtins(saved, builtin_types=[bytes])
    return plain


def load(plain: dict[str, Any]) -> SavedAgent:
    """Raises ValueError if a newer release saved it."""
    if plain["format"] > FORMAT or plain["learner"] > LEARNER_VERSION:
        raise ValueError(
            "this Agent was saved by a newer release of gold-bidder; upgrade to load it"
        )
    return msgspec.convert(plain, SavedAgent)


def from_attributes(attributes: dict[str, Any]) -> tuple[SavedAgent, dict[str, Any]]:
    """Read a pickle from before FORMAT 1. Also returns the attributes that its user had added.

    It holds the agent's attributes as they were: the engine's arrays, which are whole, and copies
    of views of them, which would never change again.
    """
    attributes = dict(attributes)
    for view in ("window", "reported", "moment", "entry", "time", "directions", "radius", "used"):
        attributes.pop(f"_{view}", None)
    engine = vars(attributes.pop("_engine"))
    campaign, channels, slots, probes = engine["state"][:4]
    pool = campaign["pool"]  # with the field names of learner 1
    kept = (slots["state"][: pool["length"][0]] != GONE).nonzero()[0]
    pool["length"] = len(kept)
    pool["oldest"] = 0
    pool["ripening"] = 0
    parts = (campaign, channels, slots[kept], probes.reshape(-1, len(channels))[kept])
    saved = SavedAgent(
        format=FORMAT,
        learner=1,
        settings=engine["settings"][0],
        layout=repr([part.dtype.descr for part in parts]),
        checkpoint=zlib.compress(b"".join(part.tobytes() for part in parts)),
        **{
            key: attributes.pop(f"_{key}") for key in ("ticks_per_day", "tick", "open", "unsettled")
        },
    )
    return saved, attributes
