"""Other libraries' parsers, run in a process of their own.

On damaged bytes a parser may crash, loop or allocate without bound. Some also print to standard output, or change
pandas' settings on import. One child process serves all reads, and is started anew if a file kills it.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from rankwise.errors import InputError
from rankwise.io.source import MAX_BYTES, Content, damage_reported

_Result = TypeVar("_Result")
# The slowest parser takes a fifth of a second for a megabyte. Only CPU time counts, so a busy machine does no harm.
_SECONDS, _SECONDS_A_MEGABYTE = 5, 2
# The values at the limit, a copy of them and the libraries; the file's bytes come on top.
_MEMORY = 3 * MAX_BYTES
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
_lock = threading.Lock()
# By the id of the parent, so that a forked process starts a child of its own.
_children: dict[int, Any] = {}
# In the child: the limits that it started with, which it never raises.
_inherited: dict[int, tuple[int, int]] = {}


def isolated(parse: Callable[..., _Result], content: Content, *arguments: Any, kind: str, module: str) -> _Result:
    """``parse(content, *arguments)``, once ``module`` is imported. Any failure becomes an ``InputError``."""
    with _lock, tempfile.TemporaryDirectory(prefix="rankwise-", ignore_cleanup_errors=True) as folder:
        try:
            child = _child()
            pickle.dump((folder, module, kind, parse, content, arguments), child.stdin, pickle.HIGHEST_PROTOCOL)
            child.stdin.flush()
            answer: _Result | InputError = pickle.load(child.stdout)  # what our own child wrote, never the file
        except BaseException as error:
            _stop()
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError | MemoryError):
                raise
            raise InputError(
                f"{content.name} is a damaged {kind}, or is past the limits on memory and time: its reader stopped; "
                "copy or export it again, or split it."
            ) from None
    if isinstance(answer, InputError):
        raise answer
    return answer


def as_file(content: Content, suffix: str) -> str:
    """The bytes under a path, for a library that takes nothing else. The file goes when ``isolated`` returns."""
    path = Path(tempfile.gettempdir(), f"copy{suffix}")
    path.write_bytes(content.data)
    return str(path)


def _child() -> Any:
    if os.getpid() not in _children or _children[os.getpid()].poll() is not None:
        _stop()
        _children[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | _ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)},
        )
    return _children[os.getpid()]


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        child.kill()
        with suppress(OSError, ValueError):
            child.communicate()


def serve() -> None:
    """The child's whole life. It ends when its parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    with os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(2, 1)
        while True:
            pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


def _answer(folder: str, module: str, kind: str, parse: Callable[..., Any], content: Content, arguments: Any) -> Any:
    tempfile.tempdir = folder
    _limit(MAX_BYTES)  # an import may have to compile, and the next request to arrive
    try:
        import_module(module)
    except Exception as error:
        return InputError(f"{content.name} needs {module}, which fails to load ({error!s:.100}); install it again.")
    _limit(len(content.data))
    try:
        with damage_reported(content.name, kind):
            return parse(content, *arguments)
    except InputError as error:
        return InputError(str(error))
    finally:
        _limit(MAX_BYTES)


def _limit(size: int) -> None:
    """Allow the memory and the time for a file of this size, where the system has such limits."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        seconds = int(time.process_time()) + 1 + _SECONDS + _SECONDS_A_MEGABYTE * size // 2**20
        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_DATA: _MEMORY + 3 * size}
        for which, wanted in limits.items():
            given, hard = _inherited.setdefault(which, resource.getrlimit(which))
            resource.setrlimit(which, (wanted if given == resource.RLIM_INFINITY else min(wanted, given), hard))
