import base64
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from bidder.errors import InputError
from replay.report import Plot, Report, Series, Table, check_writable, write_report

ODD = r"_<b>shoes</b> & $5 to $\x{ 靴"


class Page(HTMLParser):
    def __init__(self, path, report):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        write_report(path, report)
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []

    def drawn_texts(self):
        image = ElementTree.fromstring(base64.b64decode(self.addresses[-1].partition(",")[2]))
        return [each.text for each in image.iter("{http://www.w3.org/2000/svg}text")]


def test_the_verdict_comes_first_and_nothing_is_fetched(tmp_path):
    plot = Plot("plot", "x", "y", [Series("line", [1, 2], [1, 2], [0, 1], [2, 3])])
    table = Table("table", ["a", "b", "c", "d"], [[1234567.8, 0.012345, None, math.nan]])
    page = Page(tmp_path / "r.html", Report("title", "verdict", ["warning"], [table], [plot]))
    order = ["verdict", "warning", "plot", "table", "1,234,568", "0.0123"]
    assert [text for text in page.texts if text in order] == order
    assert page.texts[-2:] == ["\N{EN DASH}"] * 2
    assert [address[:5] for address in page.addresses] == ["data:"] * 2


def test_text_stays_text_on_the_page_and_in_plots(tmp_path):
    plot = Plot(ODD, ODD, "a\x00\udcff", [Series(ODD, [1, 2], [1, 2])], caption=ODD)
    page = Page(tmp_path / "r.html", Report(ODD, ODD, [ODD], [Table(ODD, [ODD], [[ODD]])], [plot]))
    assert "b" not in page.tags
    assert page.texts.count(ODD) == 10
    assert {ODD, "a\ufffd\ufffd"} <= set(page.drawn_texts())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", [[], [1], [0, -1], [math.nan, math.inf], [1e-3, 1e6]])
def test_logarithmic_axes_take_any_values(tmp_path, y):
    plot = Plot("plot", "x", "y", [Series("line", y, y, y, y)], log_x=True, log_y=True)
    assert "x" in Page(tmp_path / "r.html", Report("t", "v", plots=[plot])).drawn_texts()


@pytest.mark.parametrize("write", [check_writable, lambda at: write_report(at, Report("t", "v"))])
@pytest.mark.parametrize(("name", "cause"), [("no/r.html", "does not exist"), ("", "directory")])
def test_an_unwritable_path_is_refused_with_its_cause(tmp_path, write, name, cause):
    with pytest.raises(InputError, match=f"{re.escape(str(tmp_path))}.*{cause}"):
        write(tmp_path / name)


def test_checking_a_path_changes_no_file(tmp_path):
    (tmp_path / "old.html").write_text("old")
    check_writable(tmp_path / "old.html")
    check_writable(tmp_path / "new.html")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
