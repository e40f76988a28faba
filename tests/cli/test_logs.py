import json
import subprocess
import sys

SCRIPT = """
import logging, sys
from bidder.cli.run import start_logging
start_logging(as_json=sys.argv[1] == "json")
logging.getLogger("bidder.x").info("id %s", "a\\nERROR forged \\x1b[2J")
"""


def logged(form):
    done = subprocess.run([sys.executable, "-c", SCRIPT, form], capture_output=True, text=True)
    return done.stderr.splitlines()


def test_a_json_log_line_holds_the_message_as_it_was():
    (entry,) = map(json.loads, logged("json"))
    assert (entry["level"], entry["message"]) == ("info", "id a\nERROR forged \x1b[2J")


def test_text_from_outside_stays_on_its_line():
    (line,) = logged("text")
    assert line.endswith("INFO    id a\\nERROR forged \\x1b[2J")
