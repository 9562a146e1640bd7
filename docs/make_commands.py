"""Writes `commands.md` from the command's own options: `python docs/make_commands.py`."""

from pathlib import Path
from typing import Any

import typer

from mmv2v_agents.cli import app
from mmv2v_baselines.markdown import code, table

PAGE = Path(__file__).with_name("commands.md")
_OPENING = """<!-- Written by docs/make_commands.py. Change the commands' help, and run that. -->
# Commands

`mmv2v COMMAND --help` shows the same. Bad input ends with one line that names the cause."""


def page() -> str:
    group: Any = typer.main.get_command(app)
    parts = [_OPENING]
    for name, command in group.commands.items():
        rows = [_row(option) for option in command.params]
        parts += [f"## mmv2v {name}", command.help, table(("option", "default", "meaning"), rows)]
    return "\n\n".join(parts) + "\n"


def _row(option: Any) -> tuple[str, str, str]:
    names = ", ".join(map(code, [*option.opts, *option.secondary_opts]))
    if option.param_type_name == "argument":
        names = code(option.name.upper())
    elif option.metavar:
        names = code(f"{option.opts[0]} {option.metavar}")
    return names, _default(option), option.help or ""


def _default(option: Any) -> str:
    if option.required:
        return "required"
    if isinstance(option.show_default, str):
        return option.show_default
    if isinstance(option.default, bool):
        return "on" if option.default else "off"
    return "" if option.default is None else code(str(option.default))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
