"""What all tests share: their processes and threads."""

import os

import pytest

# The tests fill every core, so each keeps to one thread of linear algebra.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as one is often waiting for a kernel that another compiles."""
    from mmv2v_gym.plumbing.threads import usable_cores

    return usable_cores() + 1


@pytest.fixture(autouse=True)
def _sweeps_run_here(request, monkeypatch):
    """A worker takes seconds to start, so only the tests of workers have them."""
    if request.node.get_closest_marker("processes"):
        return
    from mmv2v_baselines.sweep import backends, measure

    class Here(backends.Workers):
        def start(self, jobs):
            pass

        def run(self, jobs):
            yield from map(measure.attempt, jobs)

    monkeypatch.setattr(backends, "Workers", Here)
