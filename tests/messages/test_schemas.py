import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from bidder.config import template
from bidder.config.tables import CAMPAIGN_KEYS, KAFKA_KEYS, TOP_KEYS
from bidder.messages import Event, InvalidEvent, decode_event, encode_bid
from bidder.schemas import documents

ROOT = Path(__file__).parents[2]
ABSENT = object()
SAMPLES = [
    *(ABSENT, None, True, [], {}, "", " ", "a\0", "x" * 256, "x" * 257, "12", "spend", "purchase"),
    *(0, -1, 12, 12.0, 1.5, 1e15, 1_546_300_800, 1_546_300_800_000, 20_190_101_120_000),
    *("2019-01-01T00:00:00.5Z", "2019-01-01 12:32:45-08:00", "2019-01-01T00:00:00", "2019-01-01"),
    *([0, "1.5"], [-1], [None], {"a": 0}, {"a": -1}, {"a": "x"}, -(10**8) - 1),
]


def validator(name):
    schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def decodes(event):
    try:
        decode_event(json.dumps(event).encode(), needs_value=False)
    except InvalidEvent:
        return False
    return True


def test_the_stored_schemas_match_the_types():
    stored = {path.name: json.loads(path.read_text()) for path in ROOT.glob("schemas/*.json")}
    assert stored == documents(), "run: python -m bidder.schemas"


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("conversion", 1),
        ("conversion", None),
        ("settlement", 1),
        ("spend", 1),
        ("adjustment", 1),
        ("adjustment", None),
        ("totals", 1),
        ("totals", None),
        ("applied", None),
    ],
)
def test_the_schema_and_the_decoder_agree(kind, value):
    schema = validator("event")
    base = {"id": 1, "campaign": "c", "type": kind, "tick": 1, "cost": 1, "adjusts": 2}
    base |= {"value": value, "amounts": [1]}
    assert decodes(base)
    for field in Event.__struct_fields__:
        for sample in SAMPLES:
            event = {k: v for k, v in {**base, field: sample}.items() if v is not ABSENT}
            assert schema.is_valid(event) == decodes(event), event


def test_a_bid_fits_its_schema():
    bid = json.loads(encode_bid("shoes", 1, [0.0, 2.5], ["a", "b"], 10**15 + 1, 50_000))
    assert validator("bid").is_valid(bid)
    assert not validator("bid").is_valid({**bid, "amounts": 2.5})


def test_the_template_fits_the_config_schema_and_a_misspelt_key_does_not():
    text = re.sub(r"(?m)^# (\w+ = |\[kafka)", r"\1", template())
    schema = validator("config")
    schema.validate(tomllib.loads(text))
    schema.validate(tomllib.loads(text.replace('after = "1h"', 'after = "settlement"')))
    assert not schema.is_valid(tomllib.loads(text.replace("min_bid", "minbid")))


def test_the_manual_names_every_key():
    general = (TOP_KEYS - {"kafka", "campaign"}) | CAMPAIGN_KEYS
    for name, keys in [("configuration.md", general), ("kafka.md", KAFKA_KEYS)]:
        page = (ROOT / "docs" / name).read_text("utf-8")
        assert {key for key in keys if f"`{key}`" not in page} == set()


def test_the_manuals_example_events_are_accepted():
    page = (ROOT / "docs" / "events.md").read_text("utf-8")
    examples = re.findall(r'(?m)^\{"id": .*\}$', page)
    kinds = {decode_event(example.encode(), needs_value=False).type for example in examples}
    assert kinds == {"conversion", "settlement", "spend", "adjustment", "totals", "applied"}
