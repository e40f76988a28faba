import bz2
import csv
import gzip
import io
import lzma
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bidder.errors import InputError
from bidder.files import Column

CLEAN = "name,price,click\ncafé,1200.5,1\nb,7,0\n"
JSON = '{"name": "café", "price": 1200.5, "click": true}\n{"price": "7", "click": false}\n'


def parquet(**columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()


def zipped(name, text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, text)
    return file.getvalue()


PARQUET = parquet(name=["a", "b"], price=[1200.5, 7], click=[True, False])
SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": '  name   price click\n "a b" 1200.5     1\n     b       7     0\n',
    "european": "name;Price (€);click\na;1.200,50 €;ja\nb;7,00 €;nein\n".encode("cp1252"),
    "american": 'name,"Pay Price",CLICK\n"a, b","$1,200.50",Yes\nb,$7.00,No\n',
    "title": "Price report\nExported,2026-03-14\n\n" + CLEAN,
    "sep": "sep=^\n" + CLEAN.replace(",", "^"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("1\n", "1,,\n"),
    "line end in a cell": CLEAN.replace("café", '"a\n""b"",\nc"'),
    "inch mark": CLEAN.replace("café", '5" screen'),
    "cell named like a column": CLEAN.replace("café", "price"),
    "joined files": CLEAN.replace("\nb", "\n\ufeffname,price,click\nb"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("log.csv", CLEAN),
    "json lines": JSON,
    "json lines under a comment": "# exported, today\n\n" + JSON,
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_gives_the_same_values(read, name):
    table = read(SAME[name])
    assert {key: list(values) for key, values in table.values.items()} == {
        "price": [1200.5, 7],
        "click": [1, 0],
    }
    assert not table.warnings


@pytest.mark.parametrize("header", ["", "a b c\n", "A title\na b c\n"])
def test_columns_name_a_file_without_a_header_or_replace_it(read, header):
    table = read(header + "0 70 x\n1 6 y\n", columns=("click", "price", "other"))
    assert list(table.values["price"]) == [70, 6]
    assert table.line_of(0) == header.count("\n") + 1


def test_a_named_column_beats_the_usual_name(read):
    wanted = [Column("price", "number", ("price",), given="net cost")]
    assert read("price,Net_Cost\n1,2\n", wanted).headers == {"price": "Net_Cost"}


def test_parquet_times_keep_their_zone(read):
    time = pl.Series([datetime(1970, 1, 2, tzinfo=UTC)]).dt.convert_time_zone("Asia/Tokyo")
    assert list(read(parquet(time=time)).values["time"]) == [86_400]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("price,click\n", "no rows"),
        ("cost,b\n1,2\n", "among 'cost', 'b'.*--price"),
        ("1,2\n3,4\n", "no header.*--columns"),
        ("price,Price\n1,2\n", "columns 1 and 2 are both named"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (PARQUET[:-20], "cut short"),
        (zipped("[Content_Types].xml", ""), "save the sheet as CSV"),
        (bytes(range(256)) * 9, "binary"),
        ('[{"price": 1}, {"price": 2', "one JSON object on each line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_an_unreadable_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, [Column("price", "number", ("price",), required=True, flag="--price")])


@pytest.mark.usefixtures("small_blocks")
def test_bad_rows_keep_their_lines_across_blocks(read):
    lines = ["price,click,name"] + [f"{n},0,x" for n in range(2, 201)]
    lines[9], lines[49], lines[99], lines[149] = "", "free,0,x", "100,0", "150,0,x,y"
    lines[179] = "-1,0,x"
    table = read("\n".join([*lines, "Total,0,"]))
    assert [row.line for row in table.bad_rows] == [50, 100, 150, 180]
    assert [table.line_of(row) for row in range(table.rows)] == list(table.values["price"])
    assert table.rows == 194
    assert "line 50: found 'free' in column 'price'" in "\n".join(table.warnings)
    assert "line 201, a total" in table.warnings[0]


def test_many_bad_rows_stop_the_reading_unless_skipped(read):
    content = "price\n" + "1\nx\n" * 150
    with pytest.raises(InputError, match=r"(?s)line 3: .*150 of 300 .*--skip-bad-rows"):
        read(content)
    table = read(content, skip_bad_rows=True)
    assert (table.rows, table.bad_rows.count, len(table.bad_rows.first)) == (150, 150, 100)


def test_a_broken_json_line_is_a_bad_row(read):
    table = read(JSON * 20 + '\n{"price": 3, "cli')
    assert (table.rows, [row.line for row in table.bad_rows]) == (40, [42])


@pytest.mark.usefixtures("small_blocks")
@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(st.text('a ,;"\n\té', max_size=8), st.integers(0, 10**9)), min_size=1),
    st.sampled_from(",;\t"),
)
def test_whatever_the_csv_module_writes_is_read_back(read, rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("name", "price"), *rows])
    assert list(read(text.getvalue()).values["price"]) == [price for _, price in rows]


def test_a_row_of_words_is_not_taken_for_the_header(read):
    table = read("event,price\nclick,null\n" + "view,3\n" * 30)
    assert (table.headers, table.rows, table.bad_rows.count) == ({"price": "price"}, 30, 1)


def test_spaces_separate_numbers_with_decimal_commas(read):
    table = read("0 70,5 0,1\n1 6,5 0,2\n", columns=("click", "price", "rate"))
    assert list(table.values["price"]) == [70.5, 6.5]


def test_sparse_features_after_the_named_columns_are_ignored(read):
    table = read("0 70 3:1 9:1\n1 6 4:1\n0 8\n0 9 1:1 2:0.5 7:1\n", columns=("click", "price"))
    assert list(table.values["price"]) == [70, 6, 8, 9]


def test_rows_that_a_guessed_encoding_breaks_name_the_flag(read):
    content = '{"name": "予能力", "price": 4}\n{"price": 5}\n'.encode("cp932")
    with pytest.raises(InputError, match=r"1 of 2 rows are bad; .*--encoding"):
        read(content)
    assert list(read(content, encoding="cp932").values["price"]) == [4, 5]
