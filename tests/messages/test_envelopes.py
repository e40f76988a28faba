"""Events as Kafka Connect, Debezium, CloudEvents and Schema Registry's serializers write them."""

import base64
import json

import pytest
from msgspec.structs import replace

from bidder.messages import InvalidEvent, decode_event, split_body

SALE = {"id": "order-81", "campaign": "shoes", "tick": 4, "value": 59.9}
NAMELESS = {key: SALE[key] for key in ("campaign", "tick", "value")}
PREFIX = b"\0\0\0\0\x2a"


def connect(payload):
    return {"schema": {"type": "struct", "fields": []}, "payload": payload}


def debezium(after, op="c"):
    return {"before": None, "after": after, "source": {"table": "orders"}, "op": op, "ts_ms": 1}


def cloud(**data):
    return {"specversion": "1.0", "id": "ce-1", "type": "com.shop.sale", "source": "/s"} | data


def wire(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


@pytest.mark.parametrize(
    "message",
    [
        connect(SALE),
        debezium(SALE),
        debezium(SALE | {"value": "59.90"}, "r"),
        debezium(json.dumps(SALE)),
        connect(debezium(SALE)),
        cloud(data=SALE),
        cloud(data=connect(debezium(SALE))),
        cloud(data_base64=base64.b64encode(wire(SALE)).decode()),
        cloud(id="order-81", data=NAMELESS),
        SALE | {"__deleted": "false", "__op": "c"},
        PREFIX + wire(SALE),
        b"\0\0\0\0{" + wire(debezium(SALE)),
        SALE | {"schema": 1, "payload": {"value": 1}, "after": None, "op": "d", "specversion": 1},
        *(json.dumps(SALE).encode(code) for code in ("utf-16-be", "utf-32-be", "utf-32")),
        f"  {json.dumps(SALE)}".encode("utf-16-be"),
    ],
)
def test_the_event_inside_is_read_from_kafka_and_over_http(message):
    (posted,) = split_body(wire(message))
    assert decode_event(wire(message)) == decode_event(posted)
    bare = replace(decode_event(posted), source=None, has_id_of_source=False)
    assert bare == decode_event(wire(SALE))


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (PREFIX + b"\x10order-81\nshoes\x08", "Avro or Protobuf.*value.converter"),
        (PREFIX + b"\0\n\x08order-81\x12\x05shoes", "Avro or Protobuf"),
        (b"Obj\x01\x04\x14avro.codec", "Avro"),
        (debezium(SALE | {"value": "F2Y="}), "binary decimal.*decimal.handling.mode=string"),
        (connect(debezium(SALE | {"value": "AYag"})), "binary decimal"),
        (debezium(SALE | {"value": {"scale": 2, "value": "F2Y="}}), "binary decimal"),
        (connect(SALE | {"value": "F2Y="}), "decimal.format=NUMERIC"),
        (debezium(None, "d"), "deleted row.*send an adjustment"),
        (SALE | {"__deleted": "true"}, "deleted row"),
        (connect(SALE | {"__deleted": True}), "deleted row"),
        (SALE | {"__op": "d"}, "deleted row"),
        (cloud(data=debezium(NAMELESS, "u")), "names the change, not the row"),
        (cloud(iodebeziumop="r", data={"before": None, "after": NAMELESS}), "names the change"),
        (connect(None), "Kafka Connect's payload: found null"),
        (cloud(data_base64="!"), "data_base64"),
        (cloud(), "CloudEvent's data"),
    ],
)
def test_what_cannot_be_read_is_rejected_by_name(message, words):
    with pytest.raises(InvalidEvent, match=words):
        decode_event(wire(message))
