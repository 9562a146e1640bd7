"""Town's files. Stored runs give them by name, which holds on any machine, as a path would not."""

import os
from pathlib import Path
from typing import Any

TOWN_TRACE = "mmv2v_gym:town.npz"
TOWN_TEST_TRACE = "mmv2v_gym:town-test.npz"
TOWN_BUILDINGS = "mmv2v_gym:town.poly.xml"
_PATHS = {
    name: str(Path(__file__).absolute().parents[1] / "data" / name.partition(":")[2])
    for name in (TOWN_TRACE, TOWN_TEST_TRACE, TOWN_BUILDINGS)
}


def path_of(name: str | os.PathLike[str]) -> str:
    """Where a shipped file is here. Any other path stays as it is."""
    return _PATHS.get(str(name), os.fspath(name))


def name_of(path: Any) -> Any:
    """The reverse of `path_of`."""
    for name, own_path in _PATHS.items():
        if own_path == path:
            return name
    return path


def is_town_traffic(trace: Any) -> bool:
    """Whether this names Town's recording or TownTest's, or is the path of one."""
    return name_of(trace) in (TOWN_TRACE, TOWN_TEST_TRACE)
