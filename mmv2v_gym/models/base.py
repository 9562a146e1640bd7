"""What every model shares: its tables, their digest, its name, and its form in JSON."""

import base64
import functools
import hashlib
import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = NDArray[Any]
FORMAT_VERSION = 1
_DIGEST_DIGITS = 16
_DIGITS_IN_NAME = 8


class Model(ABC):
    """Two models are equal if their tables are, whatever their names.

    Attributes:
        digest: Of the tables.
    """

    tables: Mapping[str, Table]
    digest: str
    _name: str | None

    def _keep(self, name: str | None, **tables: Table) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise TypeError(f"a model's name must be some text, got {name!r}")
        for table in tables.values():
            table.flags.writeable = False
        self._name = name
        self.tables = tables
        self.digest = _digest_of(tables)

    @property
    def name(self) -> str:
        """Its label in tables. One that was given none is called after its digest."""
        return self._name or f"{self._ours().__name__.lower()}-{self.digest[:_DIGITS_IN_NAME]}"

    def named_if_unnamed(self, name: str) -> Self:
        """A copy under this name, unless it was given one.

        :meta private:
        """
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _name=self._name or name)
        return twin

    def plot(self) -> "Figure":
        """Draw the tables that the simulator will read. Show the figure, or call its `savefig`."""
        from matplotlib import pyplot as plt

        figure = plt.figure(figsize=(8, 4), layout="constrained")
        self._draw(figure)
        figure.suptitle(self.name, parse_math=False)
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        return figure

    @abstractmethod
    def _draw(self, figure: "Figure") -> None: ...

    def summary(self) -> dict[str, str]:
        """What tells it from others, fit for JSON."""
        return {"model": self._ours().__name__, "name": self.name, "digest": self.digest}

    def stored(self) -> dict[str, Any]:
        """The whole model but for its functions, fit for JSON. Its setting takes this form too."""
        return {**self.summary(), "format_version": FORMAT_VERSION, "tables": self._text}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The reverse of `stored`. Tables that were edited or damaged raise a ValueError."""
        kind = cls._ours().__name__
        if stored.get("model") != kind or "tables" not in stored:
            raise ValueError(f"expected a {kind}, got a dict that holds none: {stored!r:.60}")
        if stored.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"this {kind} has format {stored.get('format_version')}, and this release reads"
                f" {FORMAT_VERSION}; upgrade mmv2v-gym"
            )
        model = object.__new__(cls)
        try:
            model._keep(stored.get("name"), **_tables_in(stored["tables"]))
            is_whole = model.digest == stored.get("digest")
        except Exception:  # damaged base64, zip and NumPy data each raise their own
            is_whole = False
        if not is_whole:
            raise ValueError(f"the stored {kind} {stored.get('name')!r} was edited or damaged")
        vars(model)["_text"] = stored["tables"]
        return model

    @classmethod
    def _ours(cls) -> Any:
        """Which of our five classes it is, even for a user's subclass."""
        return next(kind for kind in cls.__mro__ if Model in kind.__bases__)

    @functools.cached_property
    def _text(self) -> str:
        file = io.BytesIO()
        packed: dict[str, Any] = {name: _as_steps(table) for name, table in self.tables.items()}
        np.savez_compressed(file, **packed)
        return base64.b64encode(file.getvalue()).decode()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{self._ours().__name__}(name={self.name!r}, digest={self.digest!r})"

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the user's functions, which another process may be unable to import."""
        return self._ours().from_stored, (self.stored(),)

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so a copy may share it, and keep its functions."""
        return self


def _digest_of(tables: Mapping[str, Table]) -> str:
    digest = hashlib.sha256()
    for name, table in sorted(tables.items()):
        digest.update(f"{name} {table.dtype} {table.shape}".encode())
        digest.update(table.tobytes())
    return digest.hexdigest()[:_DIGEST_DIGITS]


def _as_steps(table: Table) -> Table:
    """Whole numbers as the steps between neighbours, which compress far better."""
    for axis in range(table.ndim if table.dtype.kind == "i" else 0):
        table = np.diff(table, axis=axis, prepend=table.dtype.type(0))
    return table


def _from_steps(table: Table) -> Table:
    for axis in range(table.ndim if table.dtype.kind == "i" else 0):
        table = table.cumsum(axis, table.dtype)
    return table


@functools.lru_cache(maxsize=16)
def _tables_in(text: str) -> dict[str, Table]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as packed:
        return {name: _from_steps(packed[name]) for name in packed.files}
