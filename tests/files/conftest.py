import pytest

from bidder.files import Column, ReadOptions, read_table

COLUMNS = (
    Column("price", "number", ("pay_price", "price"), flag="--price", minimum=0),
    Column("click", "flag", ("click",)),
    Column("time", "time", ("time",), blank_ok=True),
    Column("change", "number", ("change",)),
)


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=COLUMNS, **options):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, wanted, ReadOptions(**options))

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("bidder.files.text.BLOCK", 101)
