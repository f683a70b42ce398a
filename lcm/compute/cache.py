"""Where compiled kernels are kept between runs."""

import fcntl
import functools
import hashlib
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (lcm\.(?!case)[\w.]*) import", re.MULTILINE)  # no kernel holds a setting


@functools.cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


def source_digest(module: str) -> str:
    """A hash of the module and all that it imports from lcm. Numba itself watches one file only."""
    found = [module]
    for name in found:
        found += sorted({match.decode() for match in _IMPORT.findall(_source(name))} - set(found))
    return hashlib.sha256(b"".join(map(_source, found))).hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first place that this user owns and can write to. The install itself may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("LCM_CACHE_DIR") or os.path.join(home, "lcm")
    for folder in (Path(chosen), Path(tempfile.gettempdir(), f"lcm-cache-{os.getuid()}")):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # cached code is run, so it must be the user's own
            return folder
    return None


def keep_on_disk(dispatcher: Any, module: str) -> None:
    """Cache a kernel of `module`. One process compiles it while any others wait and then load it."""
    root = cache_folder()
    if root is None or not _source(module):
        return
    folder = root / f"{module}-{source_digest(module)}"
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual
    # numba files by the path of the install. The digest says it all, so equal installs can share.
    dispatcher._cache._cache_file = IndexDataCacheFile(str(folder), dispatcher._cache._impl.filename_base, 0)
    compile_now = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        try:
            with open(folder / f"{dispatcher.py_func.__name__}.lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                return compile_now(signature)
        except OSError:  # a full disk, or one without locks: do without the cache
            dispatcher._cache.disable()
            return compile_now(signature)

    dispatcher.compile = compile_alone
