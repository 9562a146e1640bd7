"""The wait for the compiler: shown on a terminal, and shared with a second process."""

import atexit
import contextlib
import functools
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

from mmv2v_gym.plumbing.threads import usable_cores

_IS_HELPER = "MMV2V_COMPILING_ASIDE"
_NOTICE = "mmv2v-gym: compiling for this machine (first use only)..."


class Notice(event.Listener):
    """Explains the wait once. On a terminal it counts the parts and seconds of each kernel."""

    def __init__(self) -> None:
        self._said = False
        self._parts = 0

    def on_start(self, started: Any) -> None:
        self._parts += 1

    def on_end(self, ended: Any) -> None:
        pass

    @contextlib.contextmanager
    def shown(self, name: str) -> Iterator[None]:
        if not self._said:
            self._said = True
            print(_NOTICE, file=sys.stderr)
        done = threading.Event()
        start_s = time.monotonic()

        def tick() -> None:
            while not done.wait(0.25):
                line = f"  {name}: {time.monotonic() - start_s:.0f} s, {self._parts} parts so far"
                print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

        # Under a Rich bar, standard error is a proxy, and the bar itself shows the progress.
        ticks = sys.stderr is sys.__stderr__ and os.isatty(2)
        ticker = threading.Thread(target=tick, daemon=True)
        if ticks:
            ticker.start()
        try:
            yield
        finally:
            done.set()
            if ticks:
                ticker.join()


def compile_kernel_aside(compiled: Any, signature: tuple[Any, ...]) -> None:
    """`compile_aside` for one kernel and these types of its arguments."""
    found = f"from {compiled.__module__} import {compiled.__name__} as kernel"
    compile_aside(
        f"import pickle; {found}; kernel.compile(pickle.loads({pickle.dumps(signature)!r}))"
    )


@functools.cache  # once in a process
def compile_aside(script: str) -> None:
    """Run `script` in a new Python, so that the kernels that it calls are cached when we need them.

    It imports none of the user's code, and ends with this process. If it fails, we compile.
    """
    if usable_cores() < 2 or _IS_HELPER in os.environ or getattr(sys, "frozen", False):
        return
    variables = os.environ | {
        _IS_HELPER: "1",
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
    }
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError, TypeError):
        helper = subprocess.Popen([sys.executable, "-P", "-c", script], env=variables, **quiet)
        threading.Thread(target=helper.wait, daemon=True).start()
        owner = os.getpid()  # a forked child must not end it
        atexit.register(lambda: helper.kill() if owner == os.getpid() else None)
