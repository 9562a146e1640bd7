"""What keeps scoring apart from the user's program: its classes, its globals and its generators."""

import contextlib
import contextvars
import inspect
import io
import pickle
import random
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

# Through these, cloudpickle makes the classes that it stored whole, such as a script's.
_CLASS_MAKERS = ("_make_skeleton_class", "_make_skeleton_enum")
_said: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("said", default=None)


class CopyWarning(UserWarning):
    """A copy of the user's own wrapper runs, and may write where the original does."""


class Loader:
    """Unpickles with classes of its own. All that one loader loads shares them.

    cloudpickle gives each class that it stores whole an id. If the id is known on loading, it
    overwrites that live class, whose methods then read copies of their globals. So each loader
    puts a prefix of its own before every id.
    """

    def __init__(self) -> None:
        self._prefix = uuid.uuid4().hex

    def load(self, pickled: bytes, fill_hole: Callable[[str], Any] | None = None) -> Any:
        """`fill_hole` gives what the pickle left out under a persistent id."""
        return _Unpickler(pickled, self._prefix, fill_hole).load()


def load_apart(pickled: bytes) -> Any:
    """`pickle.loads`, with a new `Loader`."""
    return Loader().load(pickled)


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, prefix: str, fill_hole: Callable[[str], Any] | None) -> None:
        super().__init__(io.BytesIO(pickled))
        self.prefix = prefix
        self.fill_hole = fill_hole

    def persistent_load(self, hole: str) -> Any:
        return super().persistent_load(hole) if self.fill_hole is None else self.fill_hole(hole)

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if "cloudpickle" not in module or name not in _CLASS_MAKERS:
            return found

        def make_class(*arguments: Any) -> type:
            keywords = inspect.signature(found).bind(*arguments).arguments
            keywords["class_tracker_id"] = f"{self.prefix}{keywords['class_tracker_id']}"
            return found(**keywords)

        return make_class


@contextlib.contextmanager
def generators_kept() -> Iterator[None]:
    """Leave the process's random generators as they were."""
    torch = sys.modules.get("torch")
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)


@contextlib.contextmanager
def scoring(said: set[str] | None = None) -> Iterator[None]:
    """Around any work that may run the user's code beside their training.

    The generators are kept, and each copied wrapper is warned of once. `said` carries the names
    that were warned of from one such context to the next. A nested one shares the outer one's.
    """
    if said is None:
        said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        with generators_kept():
            yield
    finally:
        _said.reset(token)


def warn_of_copy(name: str) -> None:
    """Say that a copy of this wrapper is about to run, and how to avoid that."""
    said = _said.get()
    if said is not None and name in said:
        return
    if said is not None:
        said.add(name)
    warnings.warn(
        f"scoring runs a copy of your {name}, which still writes to any file or imported module"
        " that it writes to. To avoid that, state only the wrappers that the agent needs:"
        " Wrapped(model, wrap=...) for evaluate and save_agent, or V2VCallback(wrap=...)",
        CopyWarning,
        stacklevel=1,
    )
