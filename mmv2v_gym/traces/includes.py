"""SUMO's additional files, read together with the local files that their `<include>`s name."""

from collections.abc import Callable, Iterable
from pathlib import Path

from mmv2v_gym.traces.samples import Samples
from mmv2v_gym.traces.text import open_text, skip_blank_lines
from mmv2v_gym.traces.xml_format import INCLUDE_TAGS, read_elements

MAX_SHAPE_CHARACTERS = 2**26  # in one element: a river of three million points
MAX_INCLUDE_DEPTH = 16
# The file that holds an element, and its tag, its attributes and its line
Take = Callable[[Samples, str, dict[str, str], int], None]


def read_with_includes(paths: Iterable[str], take: Take) -> list[str]:
    """Call `take` for each element. Returns the paths of all files read, none of them twice."""
    read: dict[Path, str] = {}
    for path in paths:
        _read(path, take, read, ())
    return list(read.values())


def _read(path: str, take: Take, read: dict[Path, str], includers: tuple[Path, ...]) -> None:
    real_path = Path(path).resolve()
    if real_path in read:
        return
    read[real_path] = path
    source = Samples(path)  # which reads numbers, and words errors
    chain = (*includers, real_path)

    def start(tag: str, cells: dict[str, str], line: int) -> None:
        if tag in INCLUDE_TAGS:
            _read(_included(source, cells.get("href", ""), line, chain), take, read, chain)
        else:
            take(source, tag, cells, line)

    with open_text(path) as pieces:
        blank_lines, text = skip_blank_lines(pieces)
        read_elements(text, source, blank_lines, start, MAX_SHAPE_CHARACTERS)


def _included(source: Samples, href: str, line: int, chain: tuple[Path, ...]) -> str:
    """The path that an `<include>` names, which counts from its own file's folder."""
    path = Path(source.path).parent / href
    if not href:
        cause = "an <include> has no href"
    elif _is_address(href):
        cause = f"it includes {href[:200]}, but only local files are read; save it beside this one"
    elif not _is_file(path):
        cause = f"it includes {href[:200]}, and there is no such file"
    elif path.resolve() in chain:
        cause = f"it includes {href}, which leads back here in a circle"
    elif len(chain) > MAX_INCLUDE_DEPTH:
        cause = f"it includes {href}, and so includes nest deeper than {MAX_INCLUDE_DEPTH}"
    else:
        return str(path)
    raise source.error(cause, line)


def _is_address(href: str) -> bool:
    return "://" in href or href.startswith(("//", "\\\\"))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False
