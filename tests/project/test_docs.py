"""The README and the guides: their examples run, and their names and links exist."""

import dataclasses
import importlib
import pkgutil
import re
import runpy
import shlex

import pytest
import typer

from mmv2v_agents.cli import app
from mmv2v_gym import Scenario
from mmv2v_gym.core.view.fields import NEIGHBOUR_FIELDS, OWN_FIELDS
from scenes import ROOT, make

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [(name, code) for name, text in TEXTS.items() for code in pattern.findall(text)]


@pytest.mark.parametrize(("page", "code"), blocks("python"), ids=[n for n, _ in blocks("python")])
def test_python_examples_run(page, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec(re.sub(r"\.learn\([\d_]+", ".learn(1", code), names)
    assert len(names) > 2


def test_shell_examples_parse():
    commands = typer.main.get_command(app).commands
    script = "\n".join(code for _, code in blocks("sh")).replace("\\\n", " ").replace("$seed", "0")
    lines = re.findall(r"\bmmv2v (\w[^\n;&]*)", script)
    assert len(lines) > 10
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


def test_the_environment_page_names_every_setting_field_and_figure():
    env = make(record_slots=True)
    env.reset(seed=0)
    info = env.step(env.action_space.sample())[-1]
    settings = [field.name for field in dataclasses.fields(Scenario)]
    names = [*settings, *OWN_FIELDS, *NEIGHBOUR_FIELDS, *info]
    assert [name for name in names if f"`{name}`" not in TEXTS["environment.md"]] == []


def test_the_model_page_s_functions_exist():
    names = re.findall(r"`(\w+\.[\w.]+)`", TEXTS["model.md"])
    names.remove(physics := "mmv2v_gym.core.physics")  # which the others are under
    assert len(names) > 20
    for name in names:
        assert callable(pkgutil.resolve_name(name if "mmv2v" in name else f"{physics}.{name}"))


def test_the_page_of_commands_is_up_to_date():
    assert runpy.run_path(ROOT / "docs/make_commands.py")["page"]() == TEXTS["commands.md"]


@pytest.mark.parametrize("package", ["mmv2v_gym", "mmv2v_baselines"])
def test_the_reference_has_the_constants_that_sphinx_would_pass_over(package):
    constants = [name for name in importlib.import_module(package).__all__ if name.isupper()]
    reference = (ROOT / "docs/reference.rst").read_text(encoding="utf-8")
    assert constants
    assert all(f".. py:data:: {name}\n" in reference for name in constants)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES)
def test_no_page_is_long(page):
    assert len(TEXTS[page].split()) <= 3000
