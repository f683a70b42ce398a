"""Ends all ranks when one fails, since the others would wait for it for ever."""

import contextlib
import sys
import time
import traceback
from collections.abc import Iterator

from lcm.domain.ranks import Ranks
from lcm.errors import CollectiveError, InputError, RunError, Stopped


@contextlib.contextmanager
def all_or_none(ranks: Ranks) -> Iterator[None]:
    """Errors that all ranks share pass through. Any other is printed once, and aborts the job."""
    try:
        yield
    except (InputError, CollectiveError, Stopped):
        raise
    except Exception as error:
        if ranks.size == 1:
            raise
        time.sleep(0.5 * min(ranks.rank, 20))  # if several have failed, the lowest speaks and ends the rest
        text = f"{error}\n" if isinstance(error, RunError) else traceback.format_exc()
        print(f"lcm, rank {ranks.rank}: {text}", end="", file=sys.stderr, flush=True)
        time.sleep(0.2)  # for the launcher to pass that on
        ranks.abort(1)
