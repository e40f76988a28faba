"""JSON as it is really sent: with byte-order marks, in UTF-16, or with Python's bare NaN."""

import codecs
import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_STEPS = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
# Schema Registry's prefix is a zero and a schema's id. JSON in UTF-16 or UTF-32 can start with
# zeros too, but then a character, and more zeros, follow.
_REGISTRY_JSON = re.compile(rb"\0.{4}\s*\{[^\0]", re.DOTALL)
_BINARY = re.compile(
    rb"\0\0(?!\0[\t-~]\0\0\0[\t-~]|\xfe\xff).{4}"  # with that prefix
    rb"|Obj\x01|\xc3\x01",  # Avro's file, and its single object
    re.DOTALL,
)


def to_utf8(data: bytes) -> bytes:
    """Drop a byte-order mark or Schema Registry's prefix, and convert UTF-16 or UTF-32.

    Raises ValueError with the reason.
    """
    if _REGISTRY_JSON.match(data):
        return data[5:]
    if _BINARY.match(data):
        raise ValueError(
            "found Avro or Protobuf; expected JSON. In Kafka Connect, set value.converter to "
            "org.apache.kafka.connect.json.JsonConverter; in a producer, use a JSON serializer"
        )
    if data.startswith(b"\x1f\x8b"):
        raise ValueError("found gzip data; expected uncompressed JSON")
    encoding = json.detect_encoding(data)
    if not encoding.startswith("utf-8"):
        try:
            # A lone surrogate is carried over, so that only the item that holds it is rejected.
            data = data.decode(encoding, "surrogatepass").encode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise ValueError("found binary data; expected JSON in UTF-8") from None
    return data.removeprefix(codecs.BOM_UTF8)


def outline(data: bytes) -> tuple[int, NDArray[np.bool_]]:
    """Return how deep JSON nests (counted up to 127), and which bytes are outermost commas.

    It neither recurses nor builds the values, so limits can be checked before any parsing.
    """
    masked = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    text = np.frombuffer(masked, np.uint8)
    outside = ~np.logical_xor.accumulate(text == ord('"'))
    steps = np.frombuffer(masked.translate(_STEPS), np.int8)
    depth = np.cumsum(steps * outside, dtype=np.int8)
    return int(depth.max(initial=0)), (text == ord(",")) & outside & (depth == 1)


def parse_leniently(text: str) -> Any:
    """Parse JSON that may hold NaN or 1e999. Raises ValueError with the reason."""
    if not text.strip():
        raise ValueError("found nothing; expected JSON")
    try:
        return _LENIENT.decode(text)
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at").lower()
        if error.msg == "Extra data":
            problem = "more follows the first value (over HTTP, put several events in one array)"
        raise ValueError(
            f"not valid JSON: {problem} at line {error.lineno}, column {error.colno}"
        ) from None
    except RecursionError:
        raise ValueError("not valid JSON: nested too deeply") from None


def _integer(digits: str) -> float:
    # int() refuses thousands of digits, and one such field must not fail a whole batch.
    return int(digits) if len(digits) <= 300 else float(digits)


_LENIENT = json.JSONDecoder(parse_int=_integer, strict=False)
