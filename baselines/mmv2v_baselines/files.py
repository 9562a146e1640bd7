"""Writing results safely: whole or not at all, and with text that stays text."""

import csv
import io
import math
import os
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from mmv2v_gym.old_paths import old_names_of

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes `path`'s place only once it is complete and on disk."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a file whole, or not at all."""
    with replacing(path) as file:
        file.write(text.encode())


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> Path:
    """Returns where it wrote. The columns are the rows' keys. NaN and None leave a cell empty."""
    rows = list(rows)
    text = io.StringIO()
    columns = dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, list(columns))
    writer.writerow({name: _cell(name) for name in columns})
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    try:
        write_text(path, text.getvalue())
    except PermissionError:  # on Windows, while a spreadsheet has it open
        beside = path.with_stem(f"{path.stem}-{uuid.uuid4().hex[:4]}")
        write_text(beside, text.getvalue())
        warnings.warn(f"{path} is open elsewhere, and out of date; see {beside}", stacklevel=1)
        return beside
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value  # or a spreadsheet would run it as a formula
    return value


def text_of_cell(cell: str) -> str:
    """A text as it was before `write_csv` guarded it."""
    return cell[1:] if _cell(cell[1:]) == cell else cell


__getattr__ = old_names_of(__name__)
