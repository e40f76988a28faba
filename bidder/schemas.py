"""Generates schemas/ from the message and config types: python -m bidder.schemas [FOLDER]."""

import argparse
import json
from pathlib import Path

import msgspec

from bidder.config.tables import ConfigFile
from bidder.messages import Bid, Receipt
from bidder.messages.event_schema import Schema, event_schema
from bidder.web.openapi import openapi

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def _of(struct: type) -> Schema:
    definitions = msgspec.json.schema(struct)["$defs"]
    root: Schema = definitions.pop(struct.__name__)
    return {**root, "$defs": definitions} if definitions else root


def _channel(address: str, name: str, payload: Schema) -> Schema:
    key = {"type": "string", "description": "The campaign's name, in UTF-8."}
    message = {"name": name, "payload": payload, "bindings": {"kafka": {"key": key}}}
    return {"address": address, "messages": {name: message}}


def _asyncapi() -> Schema:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "gold-bidder",
            "version": "1",
            "description": "The bidder's Kafka topics, under their default names.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            "events": _channel("gold.events", "event", event_schema()),
            "bids": _channel("gold.bids", "bid", _of(Bid)),
        },
        "operations": {
            "receiveEvents": {"action": "receive", "channel": {"$ref": "#/channels/events"}},
            "sendBids": {"action": "send", "channel": {"$ref": "#/channels/bids"}},
        },
    }


def documents() -> dict[str, Schema]:
    """Return each file of schemas/ by its name."""
    schemas = {
        "event": event_schema(),
        "bid": _of(Bid),
        "receipt": _of(Receipt),
        "config": _of(ConfigFile),
    }
    files = {f"{name}.schema.json": {"$schema": _DIALECT, **s} for name, s in schemas.items()}
    files |= {"asyncapi.json": _asyncapi(), "openapi.json": openapi()}
    return dict(json.loads(json.dumps(files)))  # A default may be a tuple.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="schemas", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in documents().items():
        (folder / name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        print(folder / name)


if __name__ == "__main__":
    main()
