"""Packs, the disk cache, and what an import costs."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import mmv2v_gym
from mmv2v_gym.core.compiler.cache import source_stamp
from mmv2v_gym.core.compiler.waiting import Notice

PACK_MATH = """
import numpy as np
from mmv2v_gym.core.compiler.jit import kernel
from mmv2v_gym.core.compiler.packmath import from_db, log2, log2_1p
from mmv2v_gym.core.compiler.simd import load, store

@kernel
def apply(x, level_db, out):
    for k in range(0, len(x), 16):
        store(out, (0, k), log2(load(x, k)))
        store(out, (1, k), log2_1p(load(x, k)))
        store(out, (2, k), from_db(load(level_db, k)))

x, level_db = np.logspace(-20, 20, 4096, dtype="f4"), np.linspace(-290, 290, 4096, dtype="f4")
out = np.zeros((3, 4096), "f4")
apply(x, level_db, out)
x, out = x.astype(float), out.astype(float)
print(
    abs(out[0] - np.log2(x)).max(),
    abs(out[1] * np.log(2) / np.log1p(x) - 1).max(),
    abs(10 * np.log10(out[2]) - level_db).max(),
)
"""


def python(*arguments, cwd=None, status=0, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        cwd=cwd,
    )
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize("cpu", [{}, {"NUMBA_CPU_NAME": "generic"}], ids=["host", "generic"])
def test_pack_series_are_accurate_with_and_without_vector_extensions(tmp_path, cpu):
    (tmp_path / "job.py").write_text(PACK_MATH)
    errors = python(tmp_path / "job.py", NUMBA_CACHE_DIR=str(tmp_path), **cpu).stdout.split()
    assert (np.array(errors, float) < [1e-5, 1e-6, 1e-4]).all()


@pytest.fixture
def checkout(tmp_path):
    """A copy of the package, and a script whose kernel calls into its core."""
    source = Path(mmv2v_gym.__file__).parent
    shutil.copytree(source, tmp_path / "mmv2v_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "job.py").write_text(
        "from mmv2v_gym.core.compiler.jit import kernel\n"
        "from mmv2v_gym.core.compiler.packmath import padded\n"
        "@kernel\ndef job():\n    return padded(1)\nprint(job())\n"
    )
    return tmp_path


def test_compiling_is_announced_cached_and_redone_after_an_edit_to_a_callee(checkout):
    first, second = python(checkout / "job.py"), python(checkout / "job.py")
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("16\n", "")
    callee = checkout / "mmv2v_gym/core/compiler/packmath.py"
    callee.write_text(callee.read_text().replace("// WIDTH * WIDTH", "// WIDTH * WIDTH + 1"))
    assert python(checkout / "job.py").stdout == "17\n"


def test_the_digest_covers_subfolders_but_not_python_s_own_cache(tmp_path):
    stamps = [source_stamp(tmp_path)]
    for name in ("top.py", "room/inner/deep.py", "room/__pycache__/deep.cpython-311.pyc"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x = 1")
        stamps.append(source_stamp(tmp_path))
    assert stamps[0] != stamps[1] != stamps[2] == stamps[3]


def test_it_runs_uncached_where_nothing_can_be_written(checkout):
    (checkout / "mmv2v_gym/core/__pycache__").touch()  # a file in the way stops even root
    done = python(checkout / "job.py", XDG_CACHE_HOME=str(checkout / "job.py"))
    assert done.stdout == "16\n"
    assert not list(checkout.rglob("*.nbi"))


def test_a_damaged_cache_is_compiled_anew(checkout):
    python(checkout / "job.py")
    for pattern, damage in (
        ("*.nbi", lambda stored: b""),
        ("*.nbc", lambda stored: b""),
        ("*.nbc", lambda stored: stored[:900] + bytes(64) + stored[964:]),
    ):
        (path,) = checkout.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        done = python(checkout / "job.py")
        assert (done.stdout, "compiling" in done.stderr) == ("16\n", True)
    assert python(checkout / "job.py").stderr == ""


def test_a_full_disk_only_costs_the_cache(checkout):
    no_room = "import resource, runpy; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));"
    assert python("-Bc", no_room + "runpy.run_path('job.py')", cwd=checkout).stdout == "16\n"


def test_each_processor_has_a_folder_and_only_our_stale_ones_are_pruned(checkout):
    home = checkout / "mmv2v_gym/core/__pycache__"
    old, foreign = home / f"mmv2v-{'0' * 16}", home / "mmv2v-notes"
    for folder in (old, foreign):
        folder.mkdir(parents=True)
        os.utime(folder, (0, 0))
    folders = []
    for cpu in ({}, {"NUMBA_CPU_NAME": "generic"}):
        assert "compiling" in python(checkout / "job.py", **cpu).stderr
        folders.append({path.parent for path in home.rglob("*.nbi")})
    assert (len(folders[1]), old.exists(), foreign.exists()) == (2, False, True)
    assert max(len(str(path.relative_to(home))) for path in home.rglob("*")) < 130
    with (checkout / "mmv2v_gym/core/compiler/packmath.py").open("a") as source:
        source.write("\n")
    python(checkout / "job.py")
    assert folders[1] & {path.parent for path in home.rglob("*.nbi")} == folders[1] - folders[0]


def test_a_disabled_compiler_is_named():
    done = python("-m", "mmv2v_agents", "compare", status=1, NUMBA_DISABLE_JIT="1")
    (line,) = done.stderr.splitlines()
    assert "NUMBA_DISABLE_JIT" in line


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("mmv2v_gym", {"numba", "scipy", "matplotlib", "mmv2v_baselines"}),
        ("mmv2v_baselines", {"torch", "matplotlib", "mmv2v_agents"}),
        ("mmv2v_agents", {"torch", "numba"}),
        ("mmv2v_agents.cli", {"torch", "numba"}),
    ],
)
def test_imports_stay_light(module, unwanted):
    loaded = python("-c", f"import sys, {module}; print(*sys.modules)").stdout.split()
    assert not unwanted & set(loaded)


ASIDE = """
import os, pathlib, time
from mmv2v_gym.core.compiler import waiting
waiting.usable_cores = lambda: 2
with open("starts", "a") as starts:  # with no __main__ guard
    starts.write("x")
note = "open('pid', 'w').write(str(os.getpid()))"
waiting.compile_aside(f"import mmv2v_gym, os, time; {note}; time.sleep(99)")
while not (os.path.exists("pid") and os.path.getsize("pid")):
    time.sleep(0.05)
"""


def test_a_helper_runs_none_of_the_user_s_script_and_ends_with_it(tmp_path):
    (tmp_path / "job.py").write_text(ASIDE)
    python("job.py", cwd=tmp_path)
    assert (tmp_path / "starts").read_text() == "x"
    with contextlib.suppress(psutil.NoSuchProcess):
        helper = psutil.Process(int((tmp_path / "pid").read_text()))
        psutil.wait_procs([helper], timeout=3)
        assert helper.status() == psutil.STATUS_ZOMBIE


def test_a_terminal_shows_the_wait_going_by(monkeypatch, capfd):
    monkeypatch.setattr(sys, "stderr", sys.__stderr__)
    monkeypatch.setattr(os, "isatty", lambda descriptor: True)
    with Notice().shown("run_roads"):
        time.sleep(0.8)
    assert "run_roads: 0 s, 0 parts so far" in capfd.readouterr().err
