"""The `<vType>`s of SUMO's route files and additional files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mmv2v_gym.traces.includes import read_with_includes
from mmv2v_gym.traces.layouts import SIZES
from mmv2v_gym.traces.samples import Samples, TraceError
from mmv2v_gym.traces.types import CLASS_SIZES_M, DEFAULT_SIZE_M, OLD_CLASSES, OWN_TYPES


class _Written(NamedTuple):
    """One `<vType>`, as it stands in its file."""

    own: dict[str, Any]  # the class and the sizes that it states
    base: str  # its `refId`, or nothing
    source: Samples
    line: int


def read_vtypes(paths: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By id in lower case, each type's `vclass` and sizes. A car may have no height."""
    for path in paths:
        if not Path(path).is_file():
            raise ValueError(
                f"trace_vtypes must be the path of a file, and there is none at {path}"
            )
    written: dict[str, _Written] = {}
    named: dict[str, _Written] = {}  # the first of each id in the files of `paths` themselves

    def take(source: Samples, tag: str, cells: dict[str, str], line: int) -> None:
        if tag != "vtype":
            return
        own: dict[str, Any] = {
            name: source.size(name, cells[name], line) for name in SIZES if name in cells
        }
        vclass = cells.get("vclass", "").strip().lower()
        if vclass:
            own["vclass"] = OLD_CLASSES.get(vclass, vclass)
        name = cells.get("id", "").lower()
        new = _Written(own, cells.get("refid", "").lower(), source, line)
        if source.path in paths:
            _check_agrees(name, named.setdefault(name, new), new)
        written[name] = new

    read_with_includes(paths, take)
    if paths and not written:
        cause = "it holds no <vType>; trace_vtypes takes a route or additional file"
        raise TraceError(", ".join(paths), cause)
    return {name: _whole(name, written) for name in written}


def _check_agrees(name: str, old: _Written, new: _Written) -> None:
    """Between two files that the user names, the order must not decide in silence."""
    if old.source is not new.source and (old.own, old.base) != (new.own, new.base):
        cause = f"its type {name!r} differs from that of {old.source.path}; leave one file out"
        raise new.source.error(cause, new.line)


def _whole(name: str, written: dict[str, _Written]) -> dict[str, Any]:
    """As in SUMO, a type copies its `refId`'s sizes, even if it states another class."""
    stated: dict[str, Any] = {}
    met = set()
    while True:
        met.add(name)
        own, base, source, line = written[name]
        stated = own | stated
        if not base:
            return _of_class(own.get("vclass", "")) | stated
        if base in OWN_TYPES and (base not in written or base in met):
            return _of_class(OWN_TYPES[base]) | stated
        if base in met:
            raise source.error(f"the refId of {name!r} leads back to it in a circle", line)
        if base not in written:
            cause = f"{name!r} has the refId {base!r}, which is no type here; add its file too"
            raise source.error(cause, line)
        name = base


def _of_class(vclass: str) -> dict[str, Any]:
    return {"vclass": vclass} | dict(zip(SIZES, CLASS_SIZES_M.get(vclass, DEFAULT_SIZE_M)))
