"""Limits on input, all well above real use."""

MAX_BODY_BYTES = 16 * 2**20
MAX_BATCH = 50_000
MAX_EVENT_BYTES = 2**20
MAX_DEPTH = 64
# At four bytes a character, an id and a campaign still fit one PostgreSQL index entry together.
MAX_ID_LENGTH = 256
MAX_AMOUNT = 1e15
MAX_TICK = 2**40
