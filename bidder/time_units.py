"""Lengths of time. The bidder counts microseconds, while files and metrics count seconds."""

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = HOUR_SECONDS * SECOND
DAY = DAY_SECONDS * SECOND
