"""`lcm.replay`: the same run again, with dense histories of particles that were picked afterwards."""

import operator
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from lcm.case.base import Case
from lcm.case.load import load_case
from lcm.case.settings import LesCase, has_particles, unknown_ids
from lcm.domain.clock import ticks
from lcm.domain.ranks import world
from lcm.errors import InputError
from lcm.output.folder import RIDER, RunFolder
from lcm.runs.api import Options, PathLike, begin
from lcm.runs.failure import all_or_none
from lcm.runs.runner import Progress
from lcm.simulation import only_les


def replay(
    folder: PathLike,
    out: PathLike,
    *,
    largest: int | None = None,
    ids: Iterable[int] | None = None,
    ancestors: bool = False,
    every: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: Progress | None = None,
) -> Path:
    """Run `folder` again into `out`, tracking its `largest` drops ever or those with the given `ids`.

    A clone's forebears are always tracked with it; `ancestors` adds every particle that gave them water.
    Rows are `every` seconds apart, by default `time.step`. The state is compared with the first run's as it
    goes, and `RunError` is raised if it differs. It runs on the first run's device. A rider's folder is
    replayed with its driver, into the folder `piggyback` of `out`, which is returned.
    See `run` for the rest.
    """
    source = Path(folder)
    if (largest is None) == (ids is None):
        raise InputError("Pick the particles with either --largest N or --ids FILE.")
    if every is not None and not every > 0.0:
        raise InputError(f"every = {every}: give a positive time.")
    if Path(out).resolve() == source.resolve():
        raise InputError(f"{out}: is the run to be replayed. Choose another --out.")

    def prepare() -> tuple[Case, str, dict[str, Any]]:
        record = RunFolder(source).read_record()
        digests, device = record.get("digests"), record.get("device", "cpu")
        case = only_les(load_case(source / "case.toml"), "replayed")
        if not has_particles(case):
            raise InputError(f"{source}: has no particles, so there is nothing to trace.")
        if not digests:
            raise InputError(f"{source}: has not got far enough to be replayed. Finish it with `lcm resume`.")
        picked = (
            _largest(source, largest) if largest is not None else _known(case, () if ids is None else ids)
        )
        history = {"sample": 0.0, "ids": _with_kin(source, case, picked, ancestors)}
        end = record.get("digest_time", max(map(int, digests)) * ticks(case.time.step) / 1e9)
        history |= {"every": every or case.time.step}
        changes: dict[str, Any] = {"output.snapshots": 0, "time.end": end}
        proof = {"source": str(source), "picked": picked, "verified": False, "digests": digests}
        if not record.get("rider"):
            alone: dict[str, Any] = {"piggyback": {}} if case.piggyback.rides else {}
            return load_case(case, changes | alone | {"history": history}), device, proof
        driver = source.resolve().parent
        if Path(out).resolve() == driver:
            raise InputError(f"{out}: is the run to be replayed. Choose another --out.")
        changes["piggyback.history"] = history | {"region": {}, "radius": 0.0}
        both = {"source": str(driver), "verified": False, "rider": proof}
        both["digests"] = RunFolder(driver).read_record().get("digests", {})
        return load_case(driver / "case.toml", changes), device, both

    with all_or_none(world()):
        case, device, proof = world().from_root(prepare)
    made = begin(case, out, Options(threads, walltime, progress, device), overwrite, proof)
    return made / RIDER if "rider" in proof else made


def _largest(source: Path, count: int) -> list[int]:
    path = source / "largest.parquet"
    if not path.exists():
        raise InputError(
            f"{source}: has no list of its largest drops. Run with events.largest above 0, or use --ids."
        )
    ids = pq.read_table(path)["id"].to_pylist()
    if not ids:
        raise InputError(f"{source}: no drop grew beyond 1 um, so none is listed as large. Use --ids.")
    if not 1 <= count <= len(ids):
        raise InputError(
            f"largest = {count}: give 1 to {len(ids)}, the length of the run's list (see events.largest)."
        )
    return ids[:count]


def _known(case: LesCase, ids: Iterable[int]) -> list[int]:
    try:
        picked = list(dict.fromkeys(map(operator.index, ids)))
    except TypeError:
        raise InputError("ids: give whole numbers.") from None
    if not picked:
        raise InputError("ids: none were given. List at least one.")
    if unknown := unknown_ids(case, picked):
        raise InputError(
            f"id {unknown[0]}: no particle has it. Take ids from the run's history, snapshots or events."
        )
    return picked


def _with_kin(source: Path, case: LesCase, ids: list[int], ancestors: bool) -> list[int]:
    if not (ancestors or case.splitting.enabled):
        return ids
    import lcm_analysis
    from lcm_analysis.lineage import lineages
    from lcm_analysis.run import known_ids

    try:
        run = lcm_analysis.open_run(source)
        kin = (
            lcm_analysis.ancestor_ids(run, ids)
            if ancestors
            else lineages(run, known_ids(run, ids))["carrier"]
        )
        return sorted({*ids, *kin.tolist()})
    except lcm_analysis.AnalysisError as error:
        raise InputError(str(error)) from None
