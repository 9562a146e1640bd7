"""A sweep's folder: `sweep.json` says what it is, and `runs/` has a file per finished run."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mmv2v_baselines.files import write_text
from mmv2v_baselines.sweep.code import LIVE
from mmv2v_gym import Scenario, __version__

FORMAT_VERSION = 1
RESULTS, FAILURES = "results.csv", "failures.csv"


class Store:
    def __init__(
        self,
        folder: Path,
        identity: dict[str, Any],
        seeds: Sequence[int],
        prove: Callable[["Store"], None] | None = None,
        more_policies: bool = False,
    ) -> None:
        """Open the folder, or refuse if its runs are not this sweep's. Seeds may be added."""
        self.folder, manifest = folder, folder / "sweep.json"
        finished = [path.stem for path in folder.glob("runs/*.json")]
        if manifest.exists():
            _check_same(manifest, identity, seeds, finished, more_policies)
        elif any((folder / name).exists() for name in ("runs", RESULTS, FAILURES)):
            raise FileExistsError(f"{folder} holds results but no sweep.json; choose another --out")
        if prove is not None:
            prove(self)
        folder.mkdir(parents=True, exist_ok=True)
        described = {"format_version": FORMAT_VERSION, "release": __version__, "seeds": list(seeds)}
        described |= identity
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
        write_text(self.folder / "runs" / f"{name}.json", json.dumps(result))


def _check_same(
    manifest: Path, identity: dict[str, Any], seeds: Sequence[int], finished: list[str], more: bool
) -> None:
    try:
        stored = json.loads(manifest.read_bytes())
        version, stored_seeds = stored["format_version"], set(stored["seeds"])
        if version == FORMAT_VERSION:  # a field that the stored points lack takes its default
            points = [Scenario.from_settings(point).settings() for point in stored["points"]]
            stored["points"] = json.loads(json.dumps(points))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{manifest} is damaged ({error}); choose another --out") from error
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{manifest} has format {version}, and this release reads {FORMAT_VERSION};"
            " upgrade mmv2v-gym"
        )
    if not finished and not (manifest.parent / RESULTS).exists():
        return  # as after a typo: there is nothing to mix with
    stored.setdefault("policy code", identity.get("policy code", []))  # which 0.1.0 did not record
    with_runs = {name.split("-")[1] for name in finished if name.count("-") == 2}
    for key in {"policies", "policy contents", "policy code"} & set(identity):
        # A policy without a finished run may be mended, or left off the end.
        then, now = stored.get(key) or [], identity[key]
        kept = [[old] if str(k) in with_runs else now[k : k + 1] for k, old in enumerate(then)]
        stored[key] = [entry for entries in kept for entry in entries] + now[len(then) :] * more
    for k, (old, new) in enumerate(zip(stored["policy code"], identity.get("policy code", ()))):
        if new.startswith(LIVE) and not old.startswith(LIVE):  # 0.2.0's: the replay decides
            stored["policy code"][k] = new
    causes = [_difference(key, stored.get(key), now) for key, now in identity.items()]
    if not stored_seeds <= set(seeds):
        causes.append(f"it has seed {min(stored_seeds - set(seeds))}, and seeds can only be added")
    if any(causes):
        raise ValueError(
            f"{manifest.parent} holds a sweep with other settings ({next(filter(None, causes))});"
            " choose another --out"
        )


def _difference(key: str, then: Any, now: Any) -> str:
    if then == now:
        return ""
    if key == "points":
        pairs = ((name, a.get(name), b[name]) for a, b in zip(then, now) for name in b)
        changes = (_difference(*pair) for pair in pairs)
        return next(filter(None, changes), f"{len(then)} grid points there, {len(now)} here")
    if key == "policy code":
        return "the code that a policy runs has changed"
    return f"the {key} differ" if key.endswith("contents") else f"{key}: {then} there, {now} here"
