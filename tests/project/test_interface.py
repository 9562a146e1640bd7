"""The declared interface, and the order of the layers."""

import ast
import collections
import compileall
import graphlib
import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import types

import pytest

from mmv2v_gym.old_paths import OLD_PATHS
from scenes import ROOT

HOMES = {"mmv2v_gym": ROOT, "mmv2v_baselines": ROOT / "baselines", "mmv2v_agents": ROOT / "agents"}
PATHS = {
    ".".join(path.relative_to(home).with_suffix("").parts).removesuffix(".__init__"): path
    for package, home in HOMES.items()
    for path in (home / package).rglob("*.py")
}
TREES = {module: ast.parse(path.read_bytes()) for module, path in PATHS.items()}


def imported_names(module):
    """Each dotted name of ours that a module imports anywhere in its text, late or not."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            yield from (name for name in names if name.partition(".")[0] in HOMES)


def module_of(name):
    return name if name in PATHS else name.rpartition(".")[0]


IMPORTS = {module: set(map(module_of, imported_names(module))) for module in PATHS}


def room_of(module):
    return ".".join(module.split(".")[:2])


def test_each_package_imports_only_those_below_it():
    order = list(HOMES)
    for module, used in IMPORTS.items():
        assert used <= set(PATHS), module  # and so no old path
        own = order.index(module.partition(".")[0])
        assert all(order.index(other.partition(".")[0]) <= own for other in used), module


def test_neither_the_files_nor_the_rooms_form_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(PATHS)
    rooms = {room_of(module): set() for module in PATHS}
    for module, used in IMPORTS.items():
        rooms[room_of(module)] |= set(map(room_of, used)) - {room_of(module)}
    order = list(graphlib.TopologicalSorter(rooms).static_order())
    for package, chain in {
        "mmv2v_gym": "models scenario core traces buildings radio schedule snapshot simulator env",
        "mmv2v_baselines": "kernels policies copying running sweep leaderboard",
        "mmv2v_agents": "stored evolved runs training cli",
    }.items():
        places = [order.index(f"{package}.{room}") for room in chain.split()]
        assert places == sorted(places), package


def test_the_core_knows_no_reader_and_one_module_gives_it_the_walls():
    core = [module for module in PATHS if room_of(module) == "mmv2v_gym.core"]
    outside = {other for module in core for other in IMPORTS[module]} - set(core)
    outside = {other for other in outside if room_of(other) != "mmv2v_gym.models"}
    assert outside == {"mmv2v_gym.scenario", "mmv2v_gym.plumbing.threads"}
    callers = [
        one for one in PATHS if "mmv2v_gym.core.physics.model.radio_of" in imported_names(one)
    ]
    assert callers == ["mmv2v_gym.radio"]


def test_no_file_and_no_imported_name_has_an_underscore():
    for module in PATHS:
        for name in (module, *imported_names(module)):
            assert not re.search(r"\._(?!_)", name), module


@pytest.mark.parametrize(("old", "new"), OLD_PATHS.items())
def test_every_old_path_leads_to_its_successor(old, new):
    then = pkgutil.resolve_name(old)
    now = pkgutil.resolve_name(new)
    if inspect.ismodule(now):
        names = [name for name in vars(now) if not name.startswith("_")]
        names = [
            name for name in names if f"{old}.{name}" not in OLD_PATHS
        ]  # with rows of their own
        assert all(getattr(then, name) is getattr(now, name) for name in vars(then).keys() & names)
        assert then.__name__ == old
    else:
        assert then is now


def test_the_packages_work_from_bytecode_alone(tmp_path):
    for package, home in HOMES.items():
        shutil.copytree(home / package, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    compileall.compile_dir(tmp_path, legacy=True, quiet=1)
    for source in tmp_path.rglob("*.py"):
        source.unlink()
    script = (
        "import mmv2v_gym, mmv2v_baselines, mmv2v_agents;"
        "print(mmv2v_gym.MmV2VEnv, mmv2v_baselines.evaluate, mmv2v_agents.save_agent);"
        "print(mmv2v_gym.__file__)"
    )
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    shown = subprocess.check_output([sys.executable, "-Pc", script], env=variables, text=True)
    assert str(tmp_path / "mmv2v_gym/__init__.pyc") in shown


@pytest.mark.parametrize("package", HOMES)
def test_type_checkers_see_the_same_late_names(package):
    (guarded,) = [node for node in TREES[package].body if isinstance(node, ast.If)]
    homes = {alias.name: node.module for node in guarded.body for alias in node.names}
    assert homes == vars(importlib.import_module(package))["_LATE_NAMES"]


@pytest.mark.parametrize("package", HOMES)
def test_every_declared_name_loads_and_is_documented(package):
    module = importlib.import_module(package)
    assert set(module.__all__) <= set(dir(module))
    for found in (getattr(module, name) for name in module.__all__):
        if inspect.isfunction(found) or inspect.isclass(found):
            assert inspect.getdoc(found), found
        for name in vars(found) if inspect.isclass(found) else ():
            if not name.startswith("_") and isinstance(
                getattr(found, name), property | types.FunctionType
            ):
                assert inspect.getdoc(getattr(found, name)), (found, name)


def test_examples_import_from_the_interface():
    allowed = {*HOMES, "mmv2v_gym.wrappers", "mmv2v_gym.multi_agent"}
    allowed |= {"mmv2v_baselines.wrappers", "mmv2v_baselines.metrics"}
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*")]:
        used = re.findall(r"from (mmv2v[\w.]+) import", path.read_text(encoding="utf-8"))
        assert set(used) <= allowed, path


def test_no_room_is_crowded():
    files = collections.Counter(path.parent for path in PATHS.values())
    assert {folder.name: count for folder, count in files.items() if count > 21} == {}


def test_a_kernel_s_statement_sets_two_things_only_if_they_are_an_x_and_its_y():
    kernels = [one for one in PATHS if room_of(one).endswith((".core", ".kernels"))]
    for module in kernels:
        for node in ast.walk(TREES[module]):
            if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
                continue
            if isinstance(node.targets[0], ast.Tuple):
                x, *others = (ast.unparse(one).lower() for one in node.targets[0].elts)
                assert [y.replace("y", "x") for y in others] == [x.replace("y", "x")], module
