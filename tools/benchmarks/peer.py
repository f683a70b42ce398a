"""Runs a benchmark's own script under the Python that has PySDM, on one thread. That Python has no lcm."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any


def options(description: str) -> argparse.Namespace:
    """The command line: `pysdm` is the other Python, and `as_peer` is set when the script runs under it."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--pysdm", metavar="PYTHON", help="the Python of an environment with PySDM")
    parser.add_argument("--as-peer", action="store_true", help=argparse.SUPPRESS)
    return parser.parse_args()


def serve(answer: Callable[..., Any]) -> None:
    """As the peer: call `answer` with the arguments of each request, and send back its result."""
    for line in sys.stdin:
        print(json.dumps([answer(*json.loads(line))]), flush=True)


def start(python: str) -> Callable[..., Any]:
    """Start the peer, and return a function that calls its `answer`. It ends when this process does."""
    process = subprocess.Popen(
        [python, sys.argv[0], "--as-peer"],
        env=os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def ask(*arguments: Any) -> Any:
        print(json.dumps(arguments), file=process.stdin, flush=True)
        for line in process.stdout:
            if line.startswith("["):  # PySDM prints lines of its own
                return json.loads(line)[0]
        sys.exit(f"{python} could not run PySDM.")

    return ask
