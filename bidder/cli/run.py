"""gold-bidder run."""

import logging

from bidder.cli.output import ConfigPath, clear_errors, fail


def run(path: ConfigPath) -> None:
    """Bid until SIGTERM or Ctrl-C. The next run resumes where this one stops."""
    from bidder.config import load

    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s")
    logging.getLogger("bidder").setLevel(logging.INFO)
    with clear_errors():
        config = load(path)
        from bidder.service import run as service

        try:
            service.run(config)
        except service.Crashed as error:
            fail(error, 1)
