"""Threads, Ctrl-C, fork and exit. Each script would hang or crash if these failed."""

import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from common import compress, error, problem, vectors

import h2se

PRELUDE = """
import multiprocessing, os, signal, threading, time, numpy as np, h2se
signal.signal(signal.SIGINT, signal.default_int_handler)

def endless():
    # Hours of native work, in little memory.
    points = np.random.default_rng(0).random((300_000, 3))
    h2se.H2Matrix.from_points(points, "exponential", tol=1e-13, low_memory=True)

def charge(_=None):
    plate = h2se.Mesh.read("plate:20")
    return h2se.H2Matrix.from_mesh(plate).factor().solve(np.ones(800)) @ plate.areas

def interrupt_soon():
    # The timer can only fire if the native call has released the GIL.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
"""


def run(script):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def succeeds(script):
    result = run(script)
    assert (result.returncode, result.stdout, result.stderr) == (0, "done\n", "")


def test_ctrl_c_stops_the_work_and_leaves_the_package_usable():
    # The exit waits for native work, so it shows that the work has stopped.
    succeeds("""
        before = charge()
        interrupt_soon()
        try:
            endless()
        except KeyboardInterrupt:
            assert abs(charge() - before) < 1e-12
            print("done")
    """)


def test_ctrl_c_that_is_not_caught_ends_the_script():
    result = run("""
        def block(rows, cols):
            if len(rows) > 3:
                interrupt_soon()
                time.sleep(1000)
            return np.ones((len(rows), len(cols)))
        h2se.H2Matrix.from_entries(np.arange(1000), block)
    """)
    assert result.returncode == -signal.SIGINT
    assert result.stderr.endswith("KeyboardInterrupt\n")


def test_the_interpreter_exits_while_a_daemon_thread_computes():
    succeeds("""
        threading.Thread(target=endless, daemon=True).start()
        time.sleep(0.5)
        print("done")
    """)


def test_forked_children_solve_with_their_own_and_inherited_factors():
    succeeds("""
        import warnings
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        factor = h2se.H2Matrix.from_mesh("plate:20").factor("direct")
        def inherited(scale):
            return factor.solve(np.full(800, scale)).mean() / scale
        expected = charge()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            found = pool.map(charge, [1, 2]) + pool.map(inherited, [1, 2])
        assert np.allclose(found, expected, rtol=1e-6)
        print("done")
    """)


@pytest.mark.skipif(
    sys.platform != "linux" or "OpenBLAS" not in h2se.libraries()["blas"],
    reason="it needs Linux's limits and OpenBLAS's buffers",
)
def test_a_limit_on_address_space_raises_and_then_leaves_the_package_usable():
    succeeds("""
        import resource
        def leave(megabytes):
            with open("/proc/self/statm") as sizes:
                used = int(sizes.read().split()[0]) * resource.getpagesize()
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), hard))
        h2se.set_threads(1)
        h2se.Mesh.read("plate:1")
        leave(80)
        try:
            charge()
        except h2se.OutOfMemoryError as error:
            leave(250)
            assert "OpenBLAS" in str(error) and abs(charge() - 0.362) < 1e-3
            print("done")
    """)


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_share_a_factor(threads):
    (points, dense), b = problem(), vectors(8, 700)
    h2se.set_threads(threads)
    try:
        with ThreadPoolExecutor(4) as pool:
            x = np.array(list(pool.map(compress(points, dense).factor().solve, b)))
    finally:
        h2se.set_threads(None)
    assert error(x @ dense.T, b) < 1e-7
