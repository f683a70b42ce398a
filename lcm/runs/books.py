"""What one model keeps in its folder: output, checkpoints and `run.json`. A rider has books of its own."""

from importlib.metadata import version
from typing import Any

from lcm.case.write import case_text
from lcm.errors import CollectiveError, InputError
from lcm.models import state
from lcm.models.les import Les
from lcm.models.recorder import Recorder
from lcm.output.atomic import write_text
from lcm.output.checkpoint import Checkpoint, write_checkpoint
from lcm.output.collect import Columns
from lcm.output.folder import RunFolder
from lcm.output.variables import FORMAT

DIGEST_STEPS = 200


def new_record(replay: dict[str, Any] | None = None) -> dict[str, Any]:
    record = {"format": FORMAT, "version": version("lcm-cloud"), "status": "running", "steps": 0, "time": 0.0}
    return (
        record
        | {"cells": 0, "particle_steps": 0, "seconds": {}, "digests": {}}
        | ({"replay": replay} if replay else {})
    )


class Books:
    recorder: Recorder  # once `open` has been called

    def __init__(self, les: Les, folder: RunFolder, record: dict[str, Any]) -> None:
        self._les, self.folder, self.record, self._ranks = les, folder, record, les.block.ranks
        self._extras: Columns | None = None

    def load(self, name: str) -> str | InputError | None:
        """Take up the checkpoint of this name, or return what is wrong."""
        les, path = self._les, self.folder.path / "checkpoints" / name
        try:
            checkpoint = Checkpoint(path)
            if not _agrees(_physics_of(les), checkpoint.header["physics"]):
                raise InputError(f"{path}: was written for another case. Undo the changes to case.toml.")
            state.restore(les, checkpoint.read)
        except InputError as error:
            return error
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            return f"{path} is damaged ({str(error).splitlines()[0]})"
        header = checkpoint.header
        les.clock.steps, les.clock.now, les.released = header["steps"], header["now"], header["released"]
        les.clock.step = header.get("step", les.clock.step)
        les.particle_steps = header["particle_steps"] * self._ranks.is_root
        les.timers.seconds.update(header["seconds"])
        self.record |= {"digest_time": les.clock.time, "digests": header["digests"]}
        self._extras = checkpoint.extras
        return None

    def rewind(self, step: int) -> None:
        """On the root."""
        write_text(self.folder.path / "case.toml", case_text(self._les.case))
        self.folder.rewind(step)

    def open(self) -> None:
        """Collective."""
        self.recorder = Recorder(self._les, self.folder, self._extras)

    def after_step(self) -> None:
        """Collective."""
        self.recorder.record()
        steps = self._les.clock.steps
        if steps % DIGEST_STEPS == 0 or str(steps) in self.record.get("replay", {}).get("digests", {}):
            self._take_digest()

    def _take_digest(self) -> None:
        clock = self._les.clock
        with self._les.timers("output"):
            self.record["digests"][str(clock.steps)] = digest = state.digest(self._les)
        self.record["digest_time"] = clock.time
        replay = self.record.get("replay")
        if replay and replay["digests"].get(str(clock.steps), digest) != digest:
            raise CollectiveError(
                f"This is NOT the same run as {replay['source']}: their states differ at {clock.time:g} s. "
                "A replay needs the same case.toml, the same releases of lcm and its libraries, and the "
                "same kind of processor or GPU from start to end."
            )

    def summarize(self) -> Columns:
        """Collective: publish all output up to this step. Returns the state of the logs."""
        self._take_digest()
        self.record["particle_steps"] = int(self._ranks.count(self._les.particle_steps))
        self.recorder.flush()
        return self.recorder.extras()

    def save(self, extras: Columns) -> None:
        """Collective: write a checkpoint, with what `summarize` gave."""
        les, clock = self._les, self._les.clock
        header = {name: self.record[name] for name in ("version", "particle_steps", "digests")}
        header |= {"steps": clock.steps, "now": clock.now, "step": clock.step, "released": les.released}
        header |= {"seconds": les.timers.seconds, "physics": _physics_of(les)}
        with les.timers("checkpoint"):
            if self._ranks.is_root:
                path = self.folder.dated("checkpoints", clock.steps, ".h5")
                write_checkpoint(path, header, extras, state.pieces(les))
            else:
                list(state.pieces(les))

    def set_status(self, status: str, any_rank: bool = False) -> None:
        les, grid = self._les, self._les.block.grid
        self.record |= {
            "status": status,
            "steps": les.clock.steps,
            "time": les.clock.time,
            "cells": grid.columns * grid.nz,
        }
        device, threads = ("gpu", 1) if les.block.team.is_gpu else ("cpu", les.block.team.size)
        self.record |= {"ranks": self._ranks.size, "threads": threads, "device": device}
        self.record["seconds"] = {stage: round(seconds, 4) for stage, seconds in les.timers.seconds.items()}
        if self._ranks.size == 1:
            self.record["particle_steps"] = les.particle_steps
        if self._ranks.is_root or any_rank:
            self.folder.path.mkdir(exist_ok=True)
            self.folder.write_record(self.record)


def _physics_of(les: Les) -> dict[str, Any]:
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
