"""`make kafka`: an empty broker on 127.0.0.1:9092, until SIGINT or SIGTERM."""

import os
import re
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from tests.servers import Unavailable, private_kafka

PORT = 9092
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main():
    require_free_port()
    for number in STOP_SIGNALS:
        signal.signal(number, leave)
    threading.Thread(target=follow_parent, daemon=True).start()
    print("Starting Kafka. The first start downloads it.", file=sys.stderr)
    try:
        with private_kafka(PORT) as kafka:
            print(f"Kafka is ready on {kafka.address}. Ctrl-C stops it.", flush=True)
            while True:
                time.sleep(0.2)
                kafka.check()
    except (Unavailable, RuntimeError) as error:
        sys.exit(str(error))


def require_free_port():
    try:
        socket.create_server(("127.0.0.1", PORT)).close()
    except OSError as error:
        sys.exit(f"Cannot start Kafka on 127.0.0.1:{PORT}: {os.strerror(error.errno)}")


def leave(*_):
    # A second signal must not cut the tidying up short.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    sys.exit(0)


def follow_parent():
    """Stop when make dies or is interrupted.

    Make passes SIGTERM on to its child, but not SIGINT: it only removes its own handler and
    waits. Linux shows that in /proc.
    """
    parent = os.getppid()
    caught = catches_sigint(parent)
    while os.getppid() == parent and (not caught or catches_sigint(parent)):
        time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGTERM)


def catches_sigint(pid):
    try:
        mask = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())
    except OSError:
        return False
    return bool(mask and int(mask[1], 16) >> (signal.SIGINT - 1) & 1)


if __name__ == "__main__":
    main()
