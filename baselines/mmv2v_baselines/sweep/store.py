"""A sweep's folder: `sweep.json` says what it is, and `runs/` has a file per finished run."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mmv2v_baselines.files import write_text
from mmv2v_baselines.folders import changed_files, check_unchanged
from mmv2v_baselines.sweep.code import LIVE
from mmv2v_gym import Scenario, __version__

FORMAT_VERSION = 2  # format 1 has no names for its files, and no models or metrics of a user's
_FORMATS = range(1, FORMAT_VERSION + 1)
RESULTS = "results.csv"
FAILURES = "failures.csv"


class Store:
    """The runs in a sweep's folder."""

    def __init__(
        self,
        folder: Path,
        identity: dict[str, Any],
        seeds: Sequence[int],
        prove: Callable[["Store"], None] | None = None,
        more_policies: bool = False,
    ) -> None:
        """Open the folder, or refuse if its runs are not this sweep's. Seeds may be added."""
        self.folder = folder
        self.metrics = identity.get("metrics", {})  # the user's, even those no longer asked for
        manifest = folder / "sweep.json"
        finished = [path.stem for path in folder.glob("runs/*.json")]
        if manifest.exists():
            stored = _read_manifest(manifest)
            if finished or (folder / RESULTS).exists():  # a folder made by a typo has neither
                _allow_mended_policies(stored, identity, finished, more_policies)
                _check_same(folder, stored, identity, seeds)
                self.metrics = stored.get("metrics", {}) | self.metrics
        elif any((folder / name).exists() for name in ("runs", RESULTS, FAILURES)):
            raise FileExistsError(f"{folder} holds results but no sweep.json; choose another --out")
        if prove is not None:
            prove(self)
        folder.mkdir(parents=True, exist_ok=True)
        described = {"format_version": FORMAT_VERSION, "release": __version__, "seeds": list(seeds)}
        described |= identity | {"metrics": self.metrics}
        write_text(manifest, json.dumps(described, indent=1))
        (folder / "runs").mkdir(exist_ok=True)

    def read(self, name: str) -> dict[str, Any] | None:
        """A finished run, or None for one that is missing or damaged and so must be run."""
        try:
            result = json.loads((self.folder / "runs" / f"{name}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return result if isinstance(result, dict) and "metrics" in result else None

    def write(self, name: str, result: dict[str, Any]) -> None:
        """Keep a finished run."""
        write_text(self.folder / "runs" / f"{name}.json", json.dumps(result))


def _read_manifest(manifest: Path) -> dict[str, Any]:
    try:
        stored = json.loads(manifest.read_bytes())
        version = stored["format_version"]
        stored["seeds"] = set(stored["seeds"])
        if version in _FORMATS:  # a field that the stored points lack takes its default
            points = [Scenario.from_settings(point).settings() for point in stored["points"]]
            stored["points"] = json.loads(json.dumps(points))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{manifest} is damaged ({error}); choose another --out") from error
    if version not in _FORMATS:
        raise ValueError(
            f"{manifest} has format {version}, and this release reads {FORMAT_VERSION};"
            " upgrade mmv2v-gym"
        )
    return stored


def _allow_mended_policies(
    stored: dict[str, Any], identity: dict[str, Any], finished: list[str], more_policies: bool
) -> None:
    """Bring `stored` up to date wherever that mixes no runs.

    A policy without a finished run may be mended, or left off the end.
    """
    stored.setdefault("policy code", identity.get("policy code", []))  # which 0.1.0 did not record
    with_runs = {name.split("-")[1] for name in finished if name.count("-") == 2}
    for key in {"policies", "policy contents", "policy code"} & set(identity):
        then = stored.get(key) or []
        now = identity[key]
        entries = []
        for number, old in enumerate(then):
            if str(number) in with_runs:
                entries.append(old)
            elif number < len(now):
                entries.append(now[number])
        if more_policies:
            entries += now[len(then) :]
        stored[key] = entries

    digests = zip(stored["policy code"], identity.get("policy code", ()))
    for number, (old, new) in enumerate(digests):
        if new.startswith(LIVE) and not old.startswith(LIVE):  # 0.2.0's: the replay decides
            stored["policy code"][number] = new


def _check_same(
    folder: Path, stored: dict[str, Any], identity: dict[str, Any], seeds: Sequence[int]
) -> None:
    compared = [key for key in identity if key not in ("files", "policy files", "metrics")]
    causes = [_difference_in(key, stored, identity) for key in compared]
    lost_seeds = stored["seeds"] - set(seeds)
    if lost_seeds:
        causes.append(f"it has seed {min(lost_seeds)}, and seeds can only be added")
    for label, modules in identity.get("metrics", {}).items():
        if changed := changed_files(stored.get("metrics", {}).get(label, modules), modules):
            causes.append(f"the metric {label!r} has been edited, in {changed}")
    for cause in causes:
        if cause:
            raise ValueError(
                f"{folder} holds a sweep with other settings ({cause}); choose another --out"
            )
    files = identity.get("files", {})
    unnamed = zip(sorted(files), stored.get("trace contents", ()))
    check_unchanged(folder, stored.get("files", dict(unnamed)), files)


def _difference_in(key: str, stored: dict[str, Any], identity: dict[str, Any]) -> str:
    """One that lies in a policy's files names the policy, and its modules that have changed."""
    then = stored.get(key)
    now = identity[key]
    if then == now or key not in ("policy contents", "policy code") or len(then or ()) != len(now):
        return _difference(key, then, now)
    number = next(k for k, (old, new) in enumerate(zip(then or (), now)) if old != new)
    old_modules = dict(enumerate(stored.get("policy files", ()))).get(number, {})
    modules = changed_files(old_modules, identity["policy files"][number])
    where = f", in {modules}" if modules else ""
    return f"{_difference(key, then, now)}: {identity['policies'][number]}{where}"


def _difference(key: str, then: Any, now: Any) -> str:
    """In words, or nothing if there is none."""
    if then == now:
        return ""
    if key == "points":
        return _difference_in_points(then, now)
    if key == "policy code":
        return "the code that a policy runs has changed"
    if key.endswith("contents"):
        return f"the {key} differ"
    return f"{key}: {then} there, {now} here"


def _difference_in_points(then: list[dict[str, Any]], now: list[dict[str, Any]]) -> str:
    """A model counts by its tables, and so may be renamed."""
    for old, new in zip(then, now):
        differences = Scenario.from_settings(old).differences(Scenario.from_settings(new))
        for name, (there, here) in differences.items():
            return f"{name}: {there!r} there, {here!r} here"
    return "" if len(then) == len(now) else f"{len(then)} grid points there, {len(now)} here"
