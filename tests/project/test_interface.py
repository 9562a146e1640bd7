"""The declared interface, and the order of the layers."""

import ast
import graphlib
import importlib
import inspect
import re

import pytest

from scenes import ROOT

HOMES = {"mmv2v_gym": ROOT, "mmv2v_baselines": ROOT / "baselines", "mmv2v_agents": ROOT / "agents"}
# Each wraps a kernel of its own.
WRAPPERS_OF_KERNELS = (
    "_shared",
    "simulator",
    "snapshot",
    "schedule",
    "assignment",
    "preferences",
    "traffic",
    "render",
)


def imports():
    """By module, the modules of ours that it imports anywhere in its text."""
    paths = {
        ".".join(path.relative_to(home).with_suffix("").parts).removesuffix(".__init__"): path
        for package, home in HOMES.items()
        for path in (home / package).rglob("*.py")
    }
    found = {}
    for module, path in paths.items():
        nodes = [
            one for one in ast.walk(ast.parse(path.read_bytes())) if isinstance(one, ast.ImportFrom)
        ]
        named = {(one.module, f"{one.module}.{alias.name}") for one in nodes for alias in one.names}
        found[module] = {inner if inner in paths else outer for outer, inner in named} & set(paths)
    return found


def test_each_package_imports_only_those_below_it():
    order = list(HOMES)
    for module, used in imports().items():
        assert all(
            order.index(k.split(".")[0]) <= order.index(module.split(".")[0]) for k in used
        ), module


def test_the_rooms_of_the_baselines_and_the_snapshot_form_no_circle():
    found, rooms = imports(), {}
    for module, used in found.items():
        own, *others = (".".join(name.split(".")[:2]) for name in (module, *used))
        if own.startswith("mmv2v_baselines."):
            rooms.setdefault(own, set()).update(set(others) - {own})
    order = list(graphlib.TopologicalSorter(rooms).static_order())
    places = [
        order.index(f"mmv2v_baselines.{k}")
        for k in ("kernels", "policies", "catalogue", "running", "sweep")
    ]
    assert places == sorted(places)
    assert "mmv2v_gym.snapshot" not in found["mmv2v_gym.schedule"]


def test_only_kernels_and_their_wrappers_go_past_the_door():
    for module, used in imports().items():
        package, room, *_ = (*module.split("."), "")
        if room not in ("kernels", "core") and not (
            package == "mmv2v_gym" and room in WRAPPERS_OF_KERNELS
        ):
            assert not [name for name in used if name.startswith("mmv2v_gym.core")], module


@pytest.mark.parametrize("package", HOMES)
def test_every_declared_name_loads_and_is_documented(package):
    module = importlib.import_module(package)
    assert set(module.__all__) <= set(dir(module))
    for found in (getattr(module, name) for name in module.__all__):
        if inspect.isfunction(found) or inspect.isclass(found):
            assert inspect.getdoc(found), found
        for name in vars(found) if inspect.isclass(found) else ():
            if not name.startswith("_") and isinstance(
                getattr(found, name), property | type(imports)
            ):
                assert inspect.getdoc(getattr(found, name)), (found, name)


def test_examples_import_from_the_interface():
    allowed = {*HOMES, "mmv2v_gym.wrappers", "mmv2v_gym.multi_agent", "mmv2v_baselines.wrappers"}
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*")]:
        used = re.findall(r"from (mmv2v[\w.]+) import", path.read_text(encoding="utf-8"))
        assert set(used) <= allowed, path
