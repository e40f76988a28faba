"""Results go to standard output; progress, warnings and errors to standard error."""

from pathlib import Path

from bidder.cli.output import AsJson as AsJson
from bidder.cli.output import console as console
from bidder.cli.output import one_line_errors as one_line_errors
from bidder.cli.output import print_json as print_json
from bidder.cli.output import warn as warn
from bidder.errors import InputError


def check_report(report: Path, source: Path, what: str) -> None:
    """Fail before the run if the report can't be written, or would overwrite its source."""
    from replay.report import check_writable

    check_writable(report)
    if report.exists() and source.exists() and report.samefile(source):
        raise InputError(f"--report: {report} is the {what} itself; name another file")
