"""gold-bidder run, and its log: a line for a person, or a JSON object for a collector."""

import json
import logging
from datetime import UTC, datetime
from typing import Annotated

import typer

from bidder.cli.output import ConfigPath, clear_errors, fail, printable


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        time = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{time} {record.levelname:7} {printable(record.message)}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(*, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else _Text())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("bidder").setLevel(logging.INFO)


def run(
    path: ConfigPath,
    json_logs: Annotated[bool, typer.Option("--json-logs", help="Log as JSON lines.")] = False,
) -> None:
    """Bid until SIGTERM or Ctrl-C, and resume there next time. SIGHUP reloads the campaigns."""
    from bidder.config import load

    start_logging(as_json=json_logs)
    with clear_errors():
        config = load(path)
        from bidder.service import run as service

        try:
            service.run(config, lambda: load(path))
        except service.Crashed as error:
            fail(error, 1)
