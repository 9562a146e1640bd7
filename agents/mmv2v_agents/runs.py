"""A training folder, and the policy in it. Reading a link network needs no PyTorch.

`checkpoint.zip` is Stable-Baselines3's own archive with `run.json` and, for the link network,
`network.npz` added. Being one file, it is replaced in one step. Copies of the two lie beside it.
"""

import dataclasses
import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mmv2v_agents.extras import require_training
from mmv2v_agents.network import LinkNetwork
from mmv2v_agents.trained import LinkPolicy
from mmv2v_baselines.files import replacing, write_text
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_gym import Scenario

FORMAT_VERSION = 1
ALGORITHMS = ("link", "ppo", "sac")
CHECKPOINT, DESCRIPTION, NETWORK = "checkpoint.zip", "run.json", "network.npz"

# These fix what an observation or an action means, so an agent cannot carry over a change in them.
_MEANING = ("neighbours", "coverage_m", "min_beamwidth_deg", "sector_deg")


@dataclass(frozen=True)
class Run:
    """What was trained, and how far."""

    algorithm: str
    seed: int
    scenarios: dict[str, Scenario]  # by environment id
    vehicles: int  # of the first scenario
    steps: int = 0

    def to_json(self) -> str:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields["scenarios"] = {env_id: one.settings() for env_id, one in self.scenarios.items()}
        return json.dumps({"format_version": FORMAT_VERSION} | fields, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        fields = json.loads(text)
        version = fields.pop("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(
                f"it has format {version}, and this release reads {FORMAT_VERSION};"
                " upgrade mmv2v-gym"
            )
        stored = fields.pop("scenarios").items()
        return cls(scenarios={name: Scenario.from_settings(one) for name, one in stored}, **fields)


def save(folder: Path, run: Run, model: Any, network: LinkNetwork | None) -> None:
    archive, weights = io.BytesIO(), io.BytesIO()
    model.save(archive)
    with zipfile.ZipFile(archive, "a") as added:
        added.writestr(DESCRIPTION, run.to_json())
        if network is not None:
            network.save(weights)
            added.writestr(NETWORK, weights.getvalue())
    with replacing(folder / CHECKPOINT) as file:
        file.write(archive.getvalue())
    write_text(folder / DESCRIPTION, run.to_json())
    if network is not None:
        with replacing(folder / NETWORK) as file:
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
                self.network = None
                if self.run.algorithm == "link":
                    self.network = LinkNetwork.load(io.BytesIO(members.read(NETWORK)), NETWORK)
        except (
            zipfile.BadZipFile,
            zlib.error,
            KeyError,
            ValueError,
            TypeError,
            AttributeError,
        ) as e:
            raise ValueError(f"cannot read {self.path} as a checkpoint of mmv2v train: {e}") from e

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.archive).hexdigest()

    def __call__(self, env: Any, seed: int | None = None) -> Any:
        self._check_fit(attribute_of(env, "scenario"), attribute_of(env, "vehicles"))
        if self.network is not None:
            return LinkPolicy(env, seed, network=self.network)
        return self.model()

    def model(self, env: Any = None, **changes: Any) -> Any:
        """The Stable-Baselines3 model. Its archive holds pickles: load only what you trust."""
        require_training()
        from stable_baselines3 import PPO, SAC

        algorithm = SAC if self.run.algorithm == "sac" else PPO
        return algorithm.load(io.BytesIO(self.archive), env, "cpu", custom_objects=changes)

    def _check_fit(self, scenario: Scenario, vehicles: int) -> None:
        trained = next(iter(self.run.scenarios.values()))
        pairs = {name: (getattr(trained, name), getattr(scenario, name)) for name in _MEANING}
        if self.network is None:  # a flat network has an input for every row
            pairs["vehicle rows"] = self.run.vehicles, vehicles
        for name, (then, now) in pairs.items():
            if then != now:
                raise ValueError(
                    f"{self.path.parent} does not fit this environment: it was trained with"
                    f" {name} = {then:g}, and this one has {now:g}"
                )


def load_policy(folder: str | Path, env: Any, seed: int | None = None) -> Any:
    """The policy in a folder that `mmv2v train` wrote, or an error if it does not fit `env`."""
    return Checkpoint(folder)(env, seed)
