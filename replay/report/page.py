"""Fill in the page and save it."""

import base64
import os
import re
import tempfile
from pathlib import Path

from bidder.errors import InputError
from replay.report.content import Report, Table, cell

_FIGURE = re.compile(r"[-+\N{MINUS SIGN}]?\d|\N{EN DASH}$|$")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError now if `write_report` would later. It changes no file."""
    target = Path(path)
    try:
        if target.exists():
            target.open("ab").close()
        else:
            tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise _unwritable(target, error) from None


def write_report(path: str | os.PathLike[str], report: Report) -> None:
    """Write a page that needs no script, network or other file, or raise InputError."""
    page = _render(report)
    try:
        Path(path).write_text(page, encoding="utf-8")
    except OSError as error:
        raise _unwritable(Path(path), error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    missing = isinstance(error, FileNotFoundError)
    cause = f"the folder {path.parent} does not exist" if missing else error.strerror
    return InputError(
        f"{path}: the report can't be written: {cause}; "
        "expected a file in a folder that you may write to, such as report.html"
    )


def _render(report: Report) -> str:
    # Imported here, so that a command without --report does not wait for them.
    from bidder.templating import templates_in
    from replay.report.figure import pens, svg

    environment = templates_in("replay.report", ".")
    environment.filters.update(
        cell=cell,
        pens=pens,
        numeric_columns=_numeric_columns,
        image=lambda plot, *size: _address(svg(plot, *size)),
    )
    return environment.get_template("page.html").render(report=report)


def _address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _numeric_columns(table: Table) -> set[int]:
    cells = [(i, cell(value)) for row in table.rows for i, value in enumerate(row)]
    return {i for i, _ in cells} - {i for i, text in cells if i == 0 or not _FIGURE.match(text)}
