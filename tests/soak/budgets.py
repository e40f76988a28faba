"""The long run of the budgets' property test: python -m tests.soak.budgets [--runs N] [--seed S]"""

import argparse
import gc
import logging
import secrets
import time

from tests.budgets import machine

AT_ONCE = 500  # runs under one seed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    options, began = parser.parse_args(), time.monotonic()
    logging.disable(logging.ERROR)  # Every restore logs one.
    gc.freeze()  # A full collection would walk all that has been imported.
    for seed, done in enumerate(range(0, options.runs, AT_ONCE), options.seed):
        runs = min(AT_ONCE, options.runs - done)
        print(f"seed {seed}: ", end="", flush=True)
        machine.run(runs, seed)
        print(f"{done + runs:,} runs passed in {time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
