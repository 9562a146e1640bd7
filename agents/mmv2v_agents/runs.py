"""Stored agents: a training folder, and the policy in it. Our own networks need no PyTorch.

`checkpoint.zip` is the learner's own archive with `run.json` and, for our networks, their weights
added. Being one file, it is replaced in one step. Copies of the two lie beside it.
"""

import dataclasses
import glob
import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mmv2v_agents.evolved.scorer import Scorer
from mmv2v_agents.extras import require_training
from mmv2v_agents.formats import check_format
from mmv2v_agents.learners import LEARNERS, Learner
from mmv2v_agents.network import LinkNetwork
from mmv2v_agents.stored import (
    AGENT,
    DAMAGE,
    StoredModel,
    check_python,
    write_agent,
)
from mmv2v_baselines import Wrapped
from mmv2v_baselines.copying.apart import Loader
from mmv2v_baselines.files import replacing, write_text
from mmv2v_baselines.policies.base import HasRoads, Policy, attribute_of
from mmv2v_baselines.policies.ranges import warn_of_other_budget
from mmv2v_baselines.running.archive import archive_of, load_model, load_to_act
from mmv2v_baselines.running.models import check_fit, check_tuning_fit
from mmv2v_gym import Scenario

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

FORMAT_VERSION = 2  # format 1 has no `files`, and is read as it is
ALGORITHMS = tuple(LEARNERS)
CHECKPOINT = "checkpoint.zip"
DESCRIPTION = "run.json"
NETWORK = LinkNetwork.file_name
SCORER = Scorer.file_name


@dataclass(frozen=True)
class Run:
    """What was trained, and how far."""

    algorithm: str
    seed: int
    scenarios: dict[str, Scenario]  # by environment id
    vehicles: int  # of the first scenario
    steps: int = 0
    horizon: int | None = None  # of evolution's comparisons, in periods, if not the usual one
    files: dict[str, str] | None = None  # the digests of those that the scenarios read

    @property
    def learner(self) -> Learner:
        """Its algorithm's row."""
        return LEARNERS[self.algorithm]

    def to_json(self) -> str:
        """The text of `run.json`."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields["scenarios"] = {env_id: one.settings() for env_id, one in self.scenarios.items()}
        fields = {name: value for name, value in fields.items() if value is not None}
        return json.dumps({"format_version": FORMAT_VERSION} | fields, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        """The reverse of `to_json`. A setting that it lacks takes its default."""
        fields = json.loads(text)
        check_format(fields.pop("format_version"), FORMAT_VERSION)
        stored = fields.pop("scenarios").items()
        return cls(scenarios={name: Scenario.from_settings(one) for name, one in stored}, **fields)


def save(folder: Path, run: Run, model: Any, network: LinkNetwork | Scorer | None) -> None:
    """Write the checkpoint, and then the copies beside it."""
    archive = io.BytesIO(archive_of(model))
    weights = io.BytesIO()
    with zipfile.ZipFile(archive, "a") as added:
        added.writestr(DESCRIPTION, run.to_json())
        if network is not None:
            network.save(weights)
            added.writestr(network.file_name, weights.getvalue())
    with replacing(folder / CHECKPOINT) as file:
        file.write(archive.getvalue())
    write_text(folder / DESCRIPTION, run.to_json())
    if network is not None:
        with replacing(folder / network.file_name) as file:
            file.write(weights.getvalue())


class Checkpoint:
    """A folder's checkpoint, read once, so that training may go on meanwhile.

    Calling it with `(env, seed)` makes the policy, as `evaluate` and `sweep` expect.
    """

    def __init__(self, folder: str | Path) -> None:
        self.path = Path(folder) if Path(folder).is_file() else Path(folder, CHECKPOINT)
        if not self.path.is_file():
            raise ValueError(f"{folder} is not a training folder: it has no {CHECKPOINT}")
        self.archive = self.path.read_bytes()
        try:
            with zipfile.ZipFile(io.BytesIO(self.archive)) as members:
                self.run = Run.from_json(members.read(DESCRIPTION))
                self.weights = _weights_in(members, self.run.learner.policy)
        except DAMAGE as e:
            raise ValueError(f"cannot read {self.path} as a checkpoint of mmv2v train: {e}") from e

    @property
    def network(self) -> LinkNetwork | None:
        """The weights, if they are the link network's."""
        return self.weights if isinstance(self.weights, LinkNetwork) else None

    @property
    def scorer(self) -> Scorer | None:
        """The weights, if they are an evolved agent's."""
        return self.weights if isinstance(self.weights, Scorer) else None

    @property
    def traces(self) -> list[str]:
        """The recordings that it trained on."""
        return [one.settings()["trace"] for one in self.run.scenarios.values() if one.trace]

    @property
    def fingerprint(self) -> str:
        """What a sweep knows it by."""
        return hashlib.sha256(self.archive).hexdigest()

    def __call__(self, env: Any, seed: int | None = None) -> Any:
        learner = self.run.learner
        vehicles = None if learner.fits_any_road else self.run.vehicles
        trained = next(iter(self.run.scenarios.values()))
        check_fit(trained, vehicles, env, str(self.path.parent))
        if learner.policy is None or learner.policy.judges_absolute_db:
            warn_of_other_budget(trained, attribute_of(env, "scenario"), str(self.path.parent))
        if learner.policy is not None:
            return learner.policy.maker(self.weights)(env, seed)
        check_tuning_fit(trained, env, str(self.path.parent))
        model = load_to_act(self._algorithm(), self.archive, Loader())
        model.trained_unwrapped = True  # so it needs no warning of unknown wrappers
        return model

    def model(self, env: Any = None, **changes: Any) -> Any:
        """The Stable-Baselines3 model. Its archive holds pickles: load only what you trust."""
        return load_model(self._algorithm(), self.archive, Loader(), env, **changes)

    def _algorithm(self) -> Any:
        """The class that can load the archive, once this Python is known to be able to."""
        require_training()
        import stable_baselines3

        check_python(self.archive, self.path)
        return getattr(stable_baselines3, self.run.learner.library_class)


def _weights_in(members: zipfile.ZipFile, policy: Any) -> Any:
    """Those of our own network, or None for a flat one, which is the model's own."""
    if policy is None:
        return None
    return policy.read_weights(io.BytesIO(members.read(policy.weights_file)), policy.weights_file)


def save_agent(model: "BaseAlgorithm | Wrapped", folder: str | Path) -> None:
    """Store a Stable-Baselines3 model with all that it acts through, for `--policies`.

    A `Wrapped` is stored with the wrappers that it states, and a bare model with a copy of its own.
    An agent that was stored there before is replaced in one step. An agent that could not be
    scored raises a ValueError, and a folder of `mmv2v train` a FileExistsError.
    """
    if Path(folder, CHECKPOINT).exists():
        raise FileExistsError(f"{folder} holds a run of mmv2v train; choose another folder")
    write_agent(model, Path(folder))


def open_stored(path: str | Path) -> Checkpoint | StoredModel:
    """What makes the policy in a training folder, in `save_agent`'s, or in a `model.zip`."""
    path = Path(path)
    if (path / AGENT).is_file():
        return StoredModel(path / AGENT)
    if path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as members:
            return Checkpoint(path) if DESCRIPTION in members.namelist() else StoredModel(path)
    if not path.is_file() and not (path / CHECKPOINT).exists():
        others = [*sorted(path.glob("*.zip")), *path.parent.glob(f"{glob.escape(path.name)}.zip")]
        hint = f"; did you mean {others[0]}?" if others else ""
        raise ValueError(f"{path} holds no agent: it has no {CHECKPOINT} or {AGENT}{hint}")
    return Checkpoint(path)


def load_policy(
    folder: str | Path, env: HasRoads, seed: int | None = None
) -> "Policy | Wrapped | BaseAlgorithm":
    """A stored policy for `env`. One from `save_agent` comes as a `Wrapped`, for `evaluate`.

    A folder that is damaged, or that does not fit `env`, raises a ValueError.
    """
    return open_stored(folder)(env, seed)
