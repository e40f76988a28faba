import math

import numpy as np
import pytest

from bidder.errors import InputError
from replay.market.delays import parse_delays


def draw(text, ticks=None, tick_seconds=3600):
    ticks = np.ones(100_000, dtype=np.int64) if ticks is None else np.array(ticks)
    return parse_delays(str(text), tick_seconds).draw(ticks, np.random.default_rng(0))


def test_constant_delays_keep_the_shape_of_the_ticks():
    assert draw("constant:3", [[1, 2], [3, 4]]).tolist() == [[3, 3], [3, 3]]


def test_exponential_delays_are_rounded_down():
    assert draw("exponential:2").mean() == pytest.approx(1 / math.expm1(1 / 2), rel=0.02)


def test_heavy_tailed_delays_follow_a_power_law():
    assert (draw("heavy-tailed:20") >= 150).mean() == pytest.approx(16**-1.5, rel=0.1)


def test_growing_delays_are_a_power_of_the_tick():
    assert draw("growing:0.5", [1, 8, 9, 10_000]).tolist() == [1, 2, 3, 100]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_compressed_to_ticks_without_its_unknowns(tmp_path, encoding):
    path = tmp_path / "delays.csv"
    path.write_text("delay_seconds\r\n59\r\n-1\r\n\r\n7300\r\n", encoding=encoding)
    assert set(draw(path)) == {0, 2}
    assert parse_delays(str(path), 60).unknown == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("delay\n5\nsoon\n", "line 3: found 'soon'"),
        ("5\n-2\n", "line 2: found '-2'"),
        ("5\ninf\n", "line 2: found 'inf'"),
        ("a,b\n1,2\n", "found the columns 'a', 'b'; expected"),
        ("delay\n-1\n", "no known delay"),
        ("", "the file is empty"),
        ("5\n" * 99 + "soon\n", "line 100: found 'soon'"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    path = tmp_path / "delays.csv"
    path.write_text(content)
    with pytest.raises(InputError, match=message):
        draw(path)


@pytest.mark.parametrize("text", ["exponential", "constant:-1", "growing:2", "expo:3", "no.csv"])
def test_a_bad_name_is_refused_with_an_example(text):
    with pytest.raises(InputError, match=rf"'{text}'.*(as in|one of)"):
        draw(text)


def test_long_tailed_delays_are_half_within_an_hour_and_the_rest_over_four_weeks():
    hours = draw("long-tailed")
    assert [np.mean(hours < age) for age in (1, 24, 168, 672)] == pytest.approx(
        [0.5, 2 / 3, 0.85, 1], abs=0.005
    )
