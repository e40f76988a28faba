"""Limits on input, all well above real use, and a reader for each kind of field."""

import json
import math
import re
from contextlib import suppress
from datetime import date
from typing import Any

from bidder.messages.times import read_time

MAX_BODY_BYTES = 16 * 2**20
MAX_BATCH = 50_000
MAX_EVENT_BYTES = 2**20
MAX_DEPTH = 64
# At four bytes a character, an id and a campaign still fit one PostgreSQL index entry together.
MAX_ID_LENGTH = 256
MAX_AMOUNT = 1e15
MAX_TICK = 2**40
MIN_TICK = -(10**8)  # of history. Even with ticks of a day, its microseconds fit in 64 bits.

DATE_PATTERN = r"^\s*[0-9]{4}-[0-9]{2}-[0-9]{2}\s*$"
_DATE = re.compile(DATE_PATTERN, re.ASCII)
NUMBER_PATTERN = r"^\s*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?\s*$"
_NUMBER = re.compile(NUMBER_PATTERN, re.ASCII)
_BASE64 = re.compile(r"([A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]=")
BINARY_DECIMAL = (
    "that is a binary decimal. In Debezium, set decimal.handling.mode=string; in Kafka Connect's "
    "JsonConverter, decimal.format=NUMERIC"
)
_SURROGATE = re.compile("[\ud800-\udfff]")


class InvalidEvent(ValueError):
    """An event can't be used. The text is the reason: short, and safe to store or show."""


def invalid(field: str, found: Any, reason: str) -> InvalidEvent:
    return InvalidEvent(f"{field}: found {show(found)}; {reason}")


def show(value: Any) -> str:
    """Spell a value as short ASCII JSON, which escapes NULs and lone surrogates."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    text = json.dumps(value[:50] if isinstance(value, str) else value)
    return text if len(text) <= 48 else text[:45] + "..."


def read_id(field: str, value: Any) -> str:
    if type(value) is float and math.isfinite(value):
        if abs(value) >= 2**53:
            raise invalid(field, value, "a float this large has lost digits; send a string")
        value = str(int(value) if value.is_integer() else value)
    elif type(value) is int:
        value = str(value)
    if not isinstance(value, str) or not value.strip():
        raise invalid(field, value, "expected a string that is not blank, or a number")
    if len(value) > MAX_ID_LENGTH:
        raise InvalidEvent(f"{field}: too long: {len(value)} characters; at most {MAX_ID_LENGTH}")
    if "\0" in value:
        raise invalid(field, value, "expected no NUL character")
    if _SURROGATE.search(value):
        raise invalid(field, value, "expected valid Unicode, with no lone surrogate")
    return value


def read_label(field: str, value: Any) -> str:
    """Never fails: pipelines have such fields for their own ends. Its user judges the text."""
    if isinstance(value, str):
        return value
    try:
        return read_id(field, value)
    except InvalidEvent:
        return show(value)


def read_tick(field: str, value: Any) -> int:
    tick = _numeric(value)
    if not (1 <= tick <= MAX_TICK and tick == int(tick)):
        raise invalid(field, value, "expected the tick of a bid, a whole number counted from 1")
    return int(tick)


def read_any_tick(field: str, value: Any) -> int:
    tick = _numeric(value)
    if not (MIN_TICK <= tick <= MAX_TICK and tick == int(tick)):
        expected = f"the tick of a bid, counted from 1, or for history 0 down to {MIN_TICK}"
        raise invalid(field, value, f"expected a whole number: {expected}")
    return int(tick)


def read_value(field: str, value: Any) -> float:
    amount = _numeric(value)
    if isinstance(value, str) and _BASE64.fullmatch(value):
        raise invalid(field, value, BINARY_DECIMAL)
    if amount != amount:
        raise invalid(field, value, "expected a finite number, such as 1234.5")
    if abs(amount) > MAX_AMOUNT:
        raise invalid(field, value, f"expected a finite number of size at most {MAX_AMOUNT:g}")
    return float(amount)


def read_cost(field: str, value: Any) -> float:
    amount = read_value(field, value)
    if amount < 0:
        raise invalid(field, value, "expected a number that is not negative")
    return amount


def read_amounts(field: str, value: Any) -> dict[str, float] | list[float]:
    if not (isinstance(value, dict | list) and value):
        expected = 'an object such as {"search": 0.5}, or an array with one for each channel'
        raise invalid(field, value, f"expected at least one amount, in {expected}")
    amounts = []
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        try:
            amounts.append(read_cost("", each))
        except InvalidEvent as reason:
            raise InvalidEvent(f"{field}[{show(key)}]{reason}") from None
    return dict(zip(value, amounts, strict=True)) if isinstance(value, dict) else amounts


def read_date(field: str, value: Any) -> str:
    if not (isinstance(value, str) and _DATE.fullmatch(value)):
        raise invalid(field, value, "expected a date such as 2026-12-21; a time goes in served_at")
    with suppress(ValueError):
        if 1970 <= date.fromisoformat(value.strip()).year < 9999:
            return value.strip()
    raise invalid(field, value, "expected a date that exists, as year-month-day, from 1970 on")


def read_moment(field: str, value: Any) -> tuple[int, bool]:
    try:
        return read_time(value)
    except ValueError as error:
        raise invalid(field, value, str(error)) from None


def _numeric(value: Any) -> float:
    """Return the number that a JSON value stands for, or NaN."""
    if isinstance(value, str):
        return float(value) if _NUMBER.fullmatch(value) else math.nan
    return value if type(value) in (int, float) else math.nan
