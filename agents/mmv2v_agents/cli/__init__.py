"""The `mmv2v` command. Each subcommand imports its machinery late, so that `--help` is quick."""

import sys
import traceback
from pathlib import Path
from typing import NoReturn

import typer
from threadpoolctl import threadpool_limits

from mmv2v_agents.cli.compare import compare
from mmv2v_agents.cli.experiments import paper, sweep
from mmv2v_agents.cli.render import render
from mmv2v_agents.cli.train import train

app = typer.Typer(
    help="Millimetre-wave vehicle-to-vehicle networks: compare, train and film policies.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (compare, train, sweep, paper, render):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _help_without_command(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run the command. Bad input ends it with one line that names the cause."""
    sys.path.append(str(Path.cwd()))  # for `module:Class`; last, so that it hides no package
    try:
        # Our matrices are tiny, and on a busy machine BLAS threads make them many times slower.
        with threadpool_limits(1, user_api="blas"):
            sys.exit(app(arguments, prog_name="mmv2v", standalone_mode=False))
    except (KeyboardInterrupt, typer.Abort):
        _fail("interrupted", 130)
    except (ValueError, TypeError, OSError, ImportError) as error:
        _fail(f"{error}{_users_line(error)}", 1)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer exports no name for its usage errors
            raise
        _fail(error.format_message(), 2)


def _users_line(error: Exception) -> str:
    """Where the error arose, if that is in a user's own policy."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = Path(frame.filename)
    ours = any(part.startswith("mmv2v_") or part == "site-packages" for part in place.parts)
    if ours or not place.is_relative_to(Path.cwd()):
        return ""
    return f" (at {place.name}, line {frame.lineno})"


def _fail(message: str, status: int) -> NoReturn:
    print("mmv2v: error:", " ".join(message.split()), file=sys.stderr)
    sys.exit(status)
