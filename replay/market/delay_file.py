"""Read the delays that a simulated market draws from."""

from pathlib import Path

from replay.errors import InputError
from replay.market.kelly import Floats


def read_delay_file(path: Path) -> tuple[Floats, int]:
    """The known delays in seconds, and how many were unknown.

    The commands that call this have no flags for reading a file and no place for its warnings, so
    one bad row is an error.
    """
    from replay.delays.sample import Request, read_sample  # Polars is slow to import.
    from replay.files import ReadOptions

    try:
        sample = read_sample(path, Request(), ReadOptions())
    except InputError as error:
        if "--" not in str(error):
            raise
        hint = "Those flags belong to gold-replay delays; here the file must read without them."
        raise InputError(f"{error}\n  {hint}") from None
    if sample.bad_rows:
        line, reason = sample.bad_rows.first[0]
        raise InputError(f"{path}, line {line}: {reason}")
    return sample.seconds, sample.unknown
