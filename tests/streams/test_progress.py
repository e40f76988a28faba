import pytest

from bidder.streams import Assignment, Position
from bidder.streams.progress import Progress, resume_at


@pytest.mark.parametrize(
    ("offset", "topic_id", "resumes_at", "gap"),
    [
        (-1, "", 10, None),
        (10, "new", 10, None),
        (20, "new", 20, None),
        (15, "", 15, None),
        (15, "old", 10, "the topic was deleted and made again"),
        (7, "new", 10, "offsets 7 to 9 were deleted before they were read"),
        (21, "", 10, "the log ends at offset 20, but was read up to 21"),
    ],
)
def test_reading_resumes_where_nothing_is_skipped(offset, topic_id, resumes_at, gap):
    assert resume_at(Position(offset, 0, topic_id), "new", 10, 20) == (resumes_at, gap)


def test_a_time_is_claimed_only_once_its_end_offset_is_reached():
    progress = Progress(50)
    for time, end in [(100, 5), (200, 5), (300, 9)]:
        progress.mark(time, end)
    assert [progress.caught_up_at(offset) for offset in (4, 5, 8, 9)] == [50, 200, 200, 300]


def test_a_reader_that_is_always_behind_advances_but_never_claims_too_much():
    progress = Progress(0)
    for time in range(1, 10_000):
        progress.mark(time, end=time)
        assert progress.caught_up_at(time // 2) <= time // 2
    assert progress.caught_up_at(5000) > 4000


# The hashes are those of testMurmur2, in Apache Kafka's UtilsTest.
@pytest.mark.parametrize(
    ("name", "java_hash"), [("21", -973932308), ("foobar", -790332482), ("abc", 479470107)]
)
def test_a_campaign_falls_where_the_java_client_puts_its_key(name, java_hash):
    owners = [key for key in range(12) if Assignment(frozenset([key]), 12).covers(name)]
    assert owners == [(java_hash & 0x7FFFFFFF) % 12]
