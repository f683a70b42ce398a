"""Steps a model to its end in a locked folder, and keeps the folder fit to resume at every moment.

Before a checkpoint is published, all output up to its step is. Resuming removes what is dated later.
"""

import contextlib
import logging
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lcm.case.size import size_of
from lcm.case.write import case_text
from lcm.errors import CollectiveError, InputError, Stopped
from lcm.models import state
from lcm.models.les import Les
from lcm.models.recorder import Recorder
from lcm.output.atomic import write_text
from lcm.output.checkpoint import Checkpoint, write_checkpoint
from lcm.output.collect import Columns
from lcm.output.folder import RunFolder
from lcm.output.variables import FORMAT
from lcm.runs.stopping import Stopper

Progress = Callable[[float, float], object]

DIGEST_STEPS = 200
_SHORTEST_FLUSH = 10.0  # s of wall-clock time; later a tenth of the run so far, which keeps the parts few
_LOG = logging.getLogger("lcm")


def new_record(replay: dict[str, Any] | None = None) -> dict[str, Any]:
    record = {"format": FORMAT, "version": version("lcm-cloud"), "status": "running", "steps": 0, "time": 0.0}
    return (
        record
        | {"cells": 0, "particle_steps": 0, "seconds": {}, "digests": {}}
        | ({"replay": replay} if replay else {})
    )


class Runner:
    def __init__(self, les: Les, folder: RunFolder, stopper: Stopper, record: dict[str, Any]) -> None:
        self._les, self._folder, self._stopper, self._ranks = les, folder, stopper, les.block.ranks
        self._record = new_record(record.get("replay"))
        self._extras: Columns | None = None
        self._saved_step = -1
        stopper.expect_checkpoint(size_of(les.case).memory)

    def load_checkpoint(self) -> None:
        """Collective: take up the latest checkpoint that is whole. With none at all, start over."""
        paths, damaged = self._ranks.from_root(self._folder.checkpoints), []
        for path in paths:
            faults = [fault for fault in self._ranks.share(self._try_loading(path)) if fault]
            if not faults:
                break
            if isinstance(faults[0], InputError):
                raise faults[0]
            damaged.append((path, f"{path} is damaged ({faults[0]})"))
        if paths and len(damaged) == len(paths):
            reasons = "; ".join(reason for _, reason in damaged)
            raise InputError(
                f"{reasons}. No checkpoint is left: restore one, or remove them to resume from time 0."
            )
        if paths:
            self._les.flow.refresh(wind_changed=True)
        if self._ranks.is_root:
            for path, reason in damaged:
                _LOG.warning("%s; resuming from %s.", reason, paths[len(damaged)].name)
                path.rename(f"{path}.damaged")

    def _try_loading(self, path: Path) -> str | InputError | None:
        les = self._les
        try:
            checkpoint = Checkpoint(path)
            if not _agrees(physics_of(les), checkpoint.header["physics"]):
                raise InputError(f"{path}: was written for another case. Undo the changes to case.toml.")
            state.restore(les, checkpoint.read)
        except InputError as error:
            return error
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            return str(error).splitlines()[0]
        header = checkpoint.header
        les.clock.steps, les.clock.now, les.released = header["steps"], header["now"], header["released"]
        les.clock.step = header.get("step", les.clock.step)
        self._record["digest_time"] = les.clock.time
        les.particle_steps = header["particle_steps"] * self._ranks.is_root
        les.timers.seconds.update(header["seconds"])
        self._record["digests"], self._extras, self._saved_step = (
            header["digests"],
            checkpoint.extras,
            header["steps"],
        )
        return None

    def run(self, progress: Progress | None) -> None:
        """Collective. Raises `Stopped` or `RunError` if the end is not reached."""
        recorder = None
        try:
            self._set_status("running")
            self._ranks.from_root(self._rewind)
            if self._extras is None:
                self._les.start()
            recorder = Recorder(self._les, self._folder, self._extras)
            self._step_to_end(recorder, progress)
        except Stopped:
            raise
        except BaseException as error:
            self._fail(error, recorder)
            raise

    def _rewind(self) -> None:
        write_text(self._folder.path / "case.toml", case_text(self._les.case))
        self._folder.rewind(self._saved_step)

    def _step_to_end(self, recorder: Recorder, progress: Progress | None) -> None:
        les, clock, end = self._les, self._les.clock, self._les.case.time.end
        if self._extras is None:
            self._after_step(recorder)
        started = flushed = time.monotonic()
        recorder.flush()
        while not clock.reached(end):
            if signal := self._stopper.verdict(self._ranks):
                self._checkpoint(recorder, "stopped")
                raise Stopped(
                    f"Stopped at {clock.time:g} s. Go on with: lcm resume {self._folder.path}", signal
                )
            les.step()
            self._after_step(recorder)
            if clock.due(les.case.output.checkpoint):
                self._checkpoint(recorder, "running")
            elif (now := time.monotonic()) - flushed > max(_SHORTEST_FLUSH, 0.1 * (now - started)):
                recorder.flush()
                self._set_status("running")
                flushed = now
            if progress and self._ranks.is_root:
                progress(clock.time, end)
        if les.case.output.checkpoint:
            self._checkpoint(recorder, "running")
        else:
            self._summarize(recorder)
        recorder.close()
        if "replay" in self._record:
            self._record["replay"]["verified"] = True
        self._set_status("complete")

    def _after_step(self, recorder: Recorder) -> None:
        recorder.record()
        steps = self._les.clock.steps
        if steps % DIGEST_STEPS == 0 or str(steps) in self._record.get("replay", {}).get("digests", {}):
            self._take_digest()

    def _take_digest(self) -> None:
        clock = self._les.clock
        with self._les.timers("output"):
            self._record["digests"][str(clock.steps)] = digest = state.digest(self._les)
        self._record["digest_time"] = clock.time
        replay = self._record.get("replay")
        if replay and replay["digests"].get(str(clock.steps), digest) != digest:
            raise CollectiveError(
                f"This is NOT the same run as {replay['source']}: their states differ at {clock.time:g} s. "
                "A replay needs the same case.toml, the same releases of lcm and its libraries, and the "
                "same kind of processor or GPU from start to end."
            )

    def _summarize(self, recorder: Recorder) -> Columns:
        self._take_digest()
        self._record["particle_steps"] = int(self._ranks.count(self._les.particle_steps))
        recorder.flush()
        return recorder.extras()

    def _checkpoint(self, recorder: Recorder, status: str) -> None:
        les, began = self._les, time.monotonic()
        extras = self._summarize(recorder)
        if self._saved_step != les.clock.steps:
            header = {name: self._record[name] for name in ("version", "particle_steps", "digests")}
            header |= {"steps": les.clock.steps, "now": les.clock.now, "released": les.released}
            header |= {"step": les.clock.step, "seconds": les.timers.seconds, "physics": physics_of(les)}
            with les.timers("checkpoint"):
                if self._ranks.is_root:
                    write_checkpoint(
                        self._folder.dated("checkpoints", les.clock.steps, ".h5"),
                        header,
                        extras,
                        state.pieces(les),
                    )
                    self._folder.prune_checkpoints()
                else:
                    list(state.pieces(les))
            self._saved_step, self._stopper.checkpoint_seconds = les.clock.steps, time.monotonic() - began
        self._set_status(status)

    def _set_status(self, status: str, any_rank: bool = False) -> None:
        les, grid = self._les, self._les.block.grid
        self._record |= {
            "status": status,
            "steps": les.clock.steps,
            "time": les.clock.time,
            "cells": grid.columns * grid.nz,
        }
        device, threads = ("gpu", 1) if les.block.team.is_gpu else ("cpu", les.block.team.size)
        self._record |= {"ranks": self._ranks.size, "threads": threads, "device": device}
        self._record["seconds"] = {stage: round(seconds, 4) for stage, seconds in les.timers.seconds.items()}
        if self._ranks.size == 1:
            self._record["particle_steps"] = les.particle_steps
        if self._ranks.is_root or any_rank:
            self._folder.write_record(self._record)

    def _fail(self, error: BaseException, recorder: Recorder | None) -> None:
        """Keep what can be kept. No collective call is safe here, unless all ranks share the error."""
        shared = isinstance(error, CollectiveError | InputError)
        self._record["error"] = str(error)
        with contextlib.suppress(OSError):
            if recorder and shared:
                recorder.flush()
        with contextlib.suppress(OSError):
            if recorder:
                recorder.abandon()
            self._set_status("failed", any_rank=not shared)


def physics_of(les: Les) -> dict[str, Any]:
    """The settings that must not change within a run."""
    free: Any = {"format": True, "name": True, "description": True, "output": True, "time": {"end"}}
    return les.case.model_dump(exclude=free)


def _agrees(now: Any, stored: Any) -> bool:
    """Keys that were added after the checkpoint's release do not count."""
    if isinstance(stored, dict):
        return isinstance(now, dict) and all(_agrees(now.get(name), value) for name, value in stored.items())
    if isinstance(stored, list):
        return isinstance(now, list) and len(now) == len(stored) and all(map(_agrees, now, stored))
    return now == stored
