"""A user's own model, as it is named in a command: `module:NAME`, `FOLDER` or `FOLDER:NAME`."""

import importlib
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmv2v_gym.models.base import Model
from mmv2v_gym.scenario import MODEL_SETTINGS


def model_or_text(setting: str, text: str) -> Model | str:
    """The model that `text` names. Any other text is left to the setting's own check."""
    source, _, name = text.rpartition(":")
    if text in MODEL_SETTINGS[setting][1]:
        return text
    if _is_folder(text):
        return _stored_in(Path(text).expanduser(), setting, None)
    if _is_folder(source) and not _is_module(source):
        return _stored_in(Path(source).expanduser(), setting, name)
    return _imported(source, name, setting) if source else text


def _is_folder(text: str) -> bool:
    return os.path.isdir(os.path.expanduser(text))  # noqa: PTH111, PTH112  (these never raise)


def _is_module(name: str) -> bool:
    """A folder of results often has the name of the file that defines its models."""
    return Path(f"{name}.py").exists() or Path(name, "__init__.py").exists()


def _imported(module: str, name: str, setting: str) -> Model:
    kind, _ = MODEL_SETTINGS[setting]
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, TypeError) as error:
        raise ValueError(
            f"cannot load {setting}={module}:{name}: {error}. A folder that was made with it can"
            f" stand in, as {setting}=FOLDER"
        ) from error
    if not isinstance(found, kind):
        raise TypeError(
            f"{setting}={module}:{name} must be a mmv2v_gym.{kind.__name__}(…), got {found!r}"
        )
    return found.named_if_unnamed(name)


def _stored_in(folder: Path, setting: str, name: str | None) -> Model:
    kind, _ = MODEL_SETTINGS[setting]
    stored = [one for document in _documents(folder) for one in _values_of(setting, document)]
    by_name = {model.name: model for model in map(kind.from_stored, stored)}
    if name is None and len(by_name) == 1:
        (name,) = by_name
    if not by_name:
        raise ValueError(f"{folder} holds no {kind.__name__} for {setting}")
    if name not in by_name:
        raise ValueError(f"{folder} holds {', '.join(by_name)}; name one, as {folder}:NAME")
    return by_name[name]


def _documents(folder: Path) -> Iterator[Any]:
    """Each format keeps its settings as JSON, in a file or in an archive."""
    texts = [path.read_bytes() for path in sorted(folder.glob("*.json"))]
    for path in filter(zipfile.is_zipfile, sorted(folder.glob("*.zip"))):
        with zipfile.ZipFile(path) as archive:
            texts += [archive.read(name) for name in archive.namelist() if name.endswith(".json")]
    for text in texts:
        try:
            yield json.loads(text)
        except ValueError:  # a file that is not ours
            continue


def _values_of(setting: str, document: Any) -> Iterator[dict[str, Any]]:
    """The stored models under this key, at any depth."""
    if isinstance(document, dict):
        if isinstance(document.get(setting), dict) and "tables" in document[setting]:
            yield document[setting]
        document = list(document.values())
    for part in document if isinstance(document, list) else ():
        yield from _values_of(setting, part)
