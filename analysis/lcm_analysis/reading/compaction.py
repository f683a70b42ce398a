"""Copies a history into parts sorted by id, in bounded memory.

One pass samples the ids to find ranges with equal numbers of rows, a second writes the rows to a file
for each range, and a third sorts each of those files in memory.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.history_index import FOLDER, INDEX_FORMAT, NAME, sizes_of
from lcm_analysis.reading.parquet import ParquetLog
from lcm_analysis.reading.run import Run, log_of

_GROUP_ROWS = 2**14  # about what one trajectory costs to read
_SAMPLES_PER_PART = 200


@takes_run
def compact_history(run: Run, memory: float = 500e6) -> Path:
    """Write `history_by_id/`, which makes `run.history(ids)` quick, and return its path.

    The history itself is kept, so this takes as much disk again, and twice that while it works. The
    rows in memory take about `memory` bytes. The copy is ignored once the history has grown.
    """
    if not memory > 0:
        raise AnalysisError(f"memory = {memory}: give a positive number of bytes, such as 500e6.")
    history, folder = log_of(run, "history"), run.path / FOLDER
    covers, schema = sizes_of(history.parts), history.schema
    # A part is in memory twice while it is sorted; the rest is for the allocator and the writer.
    part_rows = max(int(memory / 4 / (8 * len(schema))), 1)
    folder.mkdir(exist_ok=True)
    for path in [folder / NAME, *folder.glob("part-*.parquet"), *folder.glob(".*.draft")]:
        path.unlink(missing_ok=True)
    try:
        buckets = _partition(history, _boundaries(history, part_rows), part_rows, folder)
        parts = [
            _sort(bucket, folder / f"part-{number:06d}.parquet") for number, bucket in enumerate(buckets)
        ]
        draft = folder / f".{NAME}.draft"
        draft.write_text(json.dumps({"format": INDEX_FORMAT, "covers": covers, "parts": parts}, indent=1))
        os.replace(draft, folder / NAME)
    finally:
        for path in folder.glob(".*.draft"):
            path.unlink()
    return folder


def _boundaries(history: ParquetLog, part_rows: int) -> np.ndarray:
    """The ids at which a new part starts, estimated from a random sample of the rows."""
    share, random = min(_SAMPLES_PER_PART / part_rows, 1.0), np.random.default_rng(0)
    sample = [np.empty(0, np.int64)]
    for table in history.scan(["id"]):
        ids = table["id"].to_numpy()
        sample.append(random.choice(ids, random.binomial(ids.size, share), replace=False))
    stride = min(_SAMPLES_PER_PART, part_rows)
    return np.unique(np.sort(np.concatenate(sample))[stride::stride])


def _batches(history: ParquetLog, rows: int) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for table in history.scan():
        waiting.append(table)
        if sum(map(len, waiting)) >= rows:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _partition(history: ParquetLog, boundaries: np.ndarray, part_rows: int, folder: Path) -> list[Path]:
    """Distribute the rows to a temporary file for each range of ids, and return the files in order.

    Only one is open at a time, since they may outnumber the file handles.
    """
    buckets: dict[int, Path] = {}
    for table in _batches(history, part_rows // 2):
        part = np.searchsorted(boundaries, table["id"].to_numpy(), "right")
        part = part.astype(np.min_scalar_type(boundaries.size))  # small integers get a radix sort
        table, start = table.take(np.argsort(part, kind="stable")), 0
        for number, count in enumerate(np.bincount(part).tolist()):
            if count:
                with buckets.setdefault(number, folder / f".bucket-{number}.draft").open("ab") as file:
                    if not file.tell():
                        file.write(table.schema.serialize())
                    for batch in table.slice(start, count).to_batches():
                        file.write(batch.serialize())
            start += count
    return [buckets[number] for number in sorted(buckets)]


def _sort(bucket: Path, path: Path) -> dict[str, str | int]:
    """Sort one temporary file by id into the Parquet part `path`, and return its entry for the index."""
    with pa.OSFile(str(bucket)) as file:
        table = pa.ipc.open_stream(file).read_all()
    table = table.take(np.argsort(table["id"].to_numpy(), kind="stable"))  # which keeps the time order
    pq.write_table(table, bucket, row_group_size=_GROUP_ROWS, use_dictionary=["id", "time"])
    os.replace(bucket, path)
    first, last = table["id"][0].as_py(), table["id"][-1].as_py()
    return {"name": path.name, "bytes": path.stat().st_size, "first_id": first, "last_id": last}
