"""Where in a user's own code an error arose."""

import inspect
import itertools
import linecache
import site
import sys
import sysconfig
import traceback
from pathlib import Path

_OURS = {"mmv2v_gym", "mmv2v_baselines", "mmv2v_agents"}
_CALLERS = {"asking.py", "driver.py", "catalogue.py"}  # the files that call into a policy


def is_ours(file: str) -> bool:
    """Whether the file lies in one of our three packages."""
    packages = [sys.modules[name] for name in _OURS if name in sys.modules]
    return any(Path(file).is_relative_to(package.__path__[0]) for package in packages)


def _has_source(file: str) -> bool:
    """Code that Python wrote, such as a dataclass's `__init__`, is nowhere for a user to read."""
    return bool(linecache.getline(file, 1)) and file != "<string>"


def is_library(file: str) -> bool:
    """Whether the file is Python's own, or an installed package's."""
    paths = sysconfig.get_paths()
    homes = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    path = Path(file)
    is_installed = "site-packages" in path.parts or any(map(path.is_relative_to, homes))
    return is_installed or file.startswith("<frozen")


def users_line(error: BaseException) -> str:
    """The innermost line of a user's that led to `error`, as ` (at mine.py, line 7)`, if any."""
    place = _place(error)
    return f" (at {Path(place[0]).name}, line {place[1]})" if place else ""


def _place(error: BaseException) -> tuple[str, int | None] | None:
    if isinstance(error, SyntaxError) and error.filename and _has_source(error.filename):
        return error.filename, error.lineno
    of_cause = None if error.__cause__ is None else _place(error.__cause__)
    return of_cause or _innermost_users_frame(error) or _blamed_function(error)


def _innermost_users_frame(error: BaseException) -> tuple[str, int | None] | None:
    """In the user's own files, or else the line that we called in an installed policy."""
    own = []
    installed = []
    for caller, frame in itertools.pairwise(traceback.extract_tb(error.__traceback__)):
        if is_ours(frame.filename) or not _has_source(frame.filename):
            continue
        if not is_library(frame.filename):
            own.append(frame)
        elif _calls_a_policy(caller.filename, frame.filename):
            installed.append(frame)
    frames = own or installed
    return (frames[-1].filename, frames[-1].lineno) if frames else None


def _calls_a_policy(caller: str, callee: str) -> bool:
    is_our_call = is_ours(caller) and Path(caller).name in _CALLERS
    return is_our_call and "site-packages" in callee and "gymnasium" not in callee


def _blamed_function(error: BaseException) -> tuple[str, int] | None:
    """What a policy returned was refused, so its own frame is gone, and the driver names it."""
    if not hasattr(error, "blamed"):
        return None
    code = getattr(inspect.unwrap(error.blamed), "__code__", None)
    if code is None or is_ours(code.co_filename) or not _has_source(code.co_filename):
        return None
    return code.co_filename, code.co_firstlineno
