"""The `mmv2v` command. Each subcommand imports its machinery late, so that `--help` is quick."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import typer
from threadpoolctl import threadpool_limits

from mmv2v_agents.cli.compare import compare
from mmv2v_agents.cli.experiments import leaderboard, paper, sweep
from mmv2v_agents.cli.plot import plot
from mmv2v_agents.cli.render import render
from mmv2v_agents.cli.trace import trace
from mmv2v_agents.cli.train import train

app = typer.Typer(
    help="Millimetre-wave vehicle-to-vehicle networks: compare, train and film policies.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (compare, train, leaderboard, sweep, plot, paper, render, trace):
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
        with threadpool_limits(1, user_api="blas"), _one_line_warnings():
            sys.exit(app(arguments, prog_name="mmv2v", standalone_mode=False))
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except Exception as error:
        if hasattr(error, "format_message"):  # Typer exports no name for its usage errors
            _fail(error.format_message(), 2)
        _explain(error)


@contextlib.contextmanager
def _one_line_warnings() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if text not in said:
            said.add(text)
            print("mmv2v: warning:", text, file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def _explain(error: BaseException) -> NoReturn:
    try:
        from mmv2v_baselines.running.blame import users_line
    except ImportError as cause:  # the core itself cannot load
        _fail(str(cause), 1)
    if isinstance(error, typer.Abort):  # Typer's word for Ctrl-C, and for any EOFError too
        error = error.__cause__ or error.__context__ or KeyboardInterrupt()
        if isinstance(error, KeyboardInterrupt):
            _fail("interrupted", 130)
    where = users_line(error)
    if isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError):
        _fail(f"{error}{where}", 1)
    if where:
        _fail(f"{type(error).__name__}: {error}{where}", 1)
    raise error


def _fail(message: str, status: int) -> NoReturn:
    print("mmv2v: error:", " ".join(message.split()), file=sys.stderr)
    sys.exit(status)
