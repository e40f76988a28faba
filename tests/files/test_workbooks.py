"""Excel workbooks, JSON arrays, and the limits on what they unpack to."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import pytest
import xlsxwriter

from bidder.errors import InputError
from bidder.files import Column
from bidder.files.columns import ORDER

ID = Column("id", "id", ("id",), keep_text=True)
PRICES = [["price", "click"], [5, 1], [7, 0]]


def workbook(hidden=(), **sheets):
    content = io.BytesIO()
    options = {"default_date_format": "d/m/yy h:mm", "remove_timezone": True}
    with xlsxwriter.Workbook(content, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            if name in hidden:
                sheet.hide()
    return content.getvalue()


def edited(content, old, new):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return copy.getvalue()


def test_a_sheet_is_read_below_its_title_with_its_own_row_numbers(read):
    moment = datetime(2026, 3, 2, 9, 30, 5, tzinfo=UTC)
    rows = [["Prices"], [], ["price", "click", "time"], [1.234, True, moment], [], ["$2.50", 0]]
    table = read(workbook(Report=[*rows, ["Total", 1]]), zone="+01:00")
    assert table.values["price"].tolist() == [1.234, 2.5]
    assert table.values["time"][0] == moment.timestamp() - 3600
    assert (table.lines.tolist(), table.doubts) == ([4, 6], [])


def test_a_number_has_one_reading_and_text_may_have_two(read):
    assert read(workbook(A=[["price"], [1.234]]), decimal="comma").values["price"] == [1.234]
    assert "--decimal" in read(workbook(A=[["price"], ["1.234"]])).doubts[0]


def test_the_sheet_is_chosen_by_its_contents(read):
    notes, old = [["About"], ["price is in euros"]], [["price", "click"], [99, 1]]
    table = read(workbook(hidden=["Old"], Notes=notes, Empty=[], Old=old, Data=PRICES))
    assert (table.sheet, table.values["price"].tolist()) == ("Data", [5, 7])


def test_of_two_sheets_that_fit_the_user_chooses(read):
    content = workbook(May=PRICES, June=[["price", "click"], [9, 1]])
    with pytest.raises(InputError, match=r"'May', 'June' fit equally well.*--sheet"):
        read(content)
    with pytest.raises(InputError, match="the sheets are 'May', 'June'"):
        read(content, sheet="July")
    assert read(content, sheet="June").values["price"].tolist() == [9]


def test_long_ids_stay_exact_as_text_and_as_numbers(read):
    content = workbook(A=[["id"], ["00123456789012345678"], [987654321098765], [42], [1.5e17]])
    content = edited(content, b"<v>42</v>", b"<v>9007199254740993123</v>")
    assert read(content, [ID]).texts["id"].to_list() == [
        "00123456789012345678",
        "987654321098765",
        "9007199254740993123",
        "1.5E+17",  # Its digits are lost, and it shows.
    ]


@pytest.mark.parametrize("cell", [b' t="e"><v>#REF!</v>', b"><f>A2*2</f><v></v>"])
def test_an_error_or_an_unworked_formula_is_no_blank(read, cell):
    content = edited(workbook(A=[["price", "time"], [5, 42]]), b"><v>42</v>", cell)
    with pytest.raises(InputError, match=r"row 2: found '(#REF!|a formula)"):
        read(content)


@pytest.mark.parametrize(
    ("style", "marks"),
    [("$#,##0.00", ["$"]), ("#,##0.00 [$€-407]", ["€"]), ('0 "CHF"', ["CHF"]), ("[$-409]0.0", [])],
)
def test_the_currency_that_a_cell_shows_is_noted(read, style, marks):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["price", 1.125, -3], book.add_format({"num_format": style}))
    table = read(content.getvalue(), [Column("price", "money", ("price",))])
    assert table.values["price"].tolist() == [1.125, -3]
    assert (list(table.traits["price"].currencies), table.doubts) == (marks, [])


def test_a_stray_far_cell_is_refused_before_memory_is_set_aside_for_it(read):
    with pytest.raises(InputError, match="stray cells"):
        read(edited(workbook(A=PRICES), b'r="B3"', b'r="XFD1048576"'))


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_gzipped_json_array_is_a_table(read, indent, wrapped):
    rows = [{"id": 2**63 + 1, "price": 1.25}, {"id": 7, "price": 3}]
    text = json.dumps({"next": None, "data": rows} if wrapped else rows, indent=indent)
    table = read(gzip.compress(text.encode()), [ID, Column("price", "number", ("price",))])
    assert table.texts["id"].to_list() == [str(2**63 + 1), "7"]
    assert table.values["price"].tolist() == [1.25, 3]


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("xlsx.MAX_BYTES", workbook(A=PRICES)),
        ("json_rows.MAX_DOCUMENT", gzip.compress(json.dumps([{"price": 1}] * 200).encode())),
    ],
    ids=["workbook", "array"],
)
def test_what_is_read_whole_has_a_limit(read, monkeypatch, limit, content):
    monkeypatch.setattr(f"bidder.files.{limit}", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(content)


def test_a_command_may_limit_any_file(read):
    content = gzip.compress(b"price\n" + b"1\n" * 500)
    assert read(content, max_bytes=1006).rows == 500
    with pytest.raises(InputError, match="unpacks to over"):
        read(content, max_bytes=1005)


def test_name_is_an_orders_id_only_beside_line_items(read):
    assert read("Name,Lineitem sku\n#1,a\n", [ORDER]).headers == {"order": "Name"}
    assert read("Name,sku\nAda,a\n", [ORDER]).headers == {}
