"""The command stops, and says why, whatever a kernel does."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

MODEL = Path(__file__).parents[2] / "examples" / "link.pm"
# The real program, in which the steps of a bounded check meet with a fault.
PROGRAM = """
import os, sys, time
import numpy as np
from almostsure.__main__ import run
from almostsure.base.kernels.intrinsics import load_acquire
from almostsure.base.kernels.kernel import kernel
from almostsure.base.supervision import checkpoint
from almostsure.solvers._stepping import Stepper

@kernel
def spin(words, index):
    while load_acquire(words, index) == 0:
        pass
    return 0

fault = sys.argv.pop(1)
call = spin.compiled(np.zeros(1, np.int64), 2**58 if fault == "crash" else 0)

def step(_):
    checkpoint("spinning")
    os.write(2, b"%d\\n" % os.getpid())
    if fault == "slow to wind up":
        try:
            time.sleep(60)
        except KeyboardInterrupt:
            for _ in range(30):
                time.sleep(0.05)
                checkpoint()
            os.write(2, b"wound up\\n")
            raise
    call()

Stepper.step = step
run()
"""


@contextmanager
def stuck(tmp_path, fault, *options):
    """The command, and the id of its worker, once the fault has begun."""
    (tmp_path / "program.py").write_text(PROGRAM)
    properties = 'P=? [ F "failed" ]; P=? [ F<=5 "failed" ]'
    with subprocess.Popen(
        [sys.executable, tmp_path / "program.py", fault, "check", MODEL, properties, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "ALMOSTSURE_CHECKED": "0"},
        # A background job or nohup starts with these signals ignored, and the command would inherit that.
        preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGHUP)],
    ) as process:
        try:
            yield process, int(process.stderr.readline())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ending(process):
    """The pipes close only when both processes are gone."""
    output, errors = process.communicate(timeout=30)
    assert 'P=? [ F "failed" ]\n  0.' in output
    return process.returncode, errors


def test_the_time_limit_ends_a_kernel_that_never_returns(tmp_path):
    with stuck(tmp_path, "loop", "--max-seconds", "4") as (process, _):
        status, errors = ending(process)
    assert status == 3
    assert errors.startswith("error: no answer after 4 s (spinning); raise the limit with --max-seconds")


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to the process", "from a terminal"])
def test_ctrl_c_ends_a_kernel_that_never_returns(tmp_path, send):
    with stuck(tmp_path, "loop") as (process, _):
        send(process.pid, signal.SIGINT)
        assert ending(process) == (130, "interrupted\n")


def test_a_worker_that_has_heard_ctrl_c_hears_it_once_and_may_finish(tmp_path):
    with stuck(tmp_path, "slow to wind up") as (process, _):
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        assert ending(process) == (130, "wound up\ninterrupted\n")


def test_a_native_crash_is_called_our_fault(tmp_path):
    with stuck(tmp_path, "crash") as (process, _):
        status, errors = ending(process)
    assert status == 4
    assert errors.startswith("internal error: native code crashed with SIG")
    assert "(spinning)\nThis is a fault in almostsure" in errors and "Please report this" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the worker must reach a checkpoint")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_no_worker_outlives_the_command(tmp_path, number):
    with stuck(tmp_path, "loop") as (process, _):
        process.send_signal(number)
        assert ending(process) == (-number, "")


def test_a_killed_worker_is_reported(tmp_path):
    with stuck(tmp_path, "loop") as (process, worker):
        os.kill(worker, signal.SIGKILL)
        status, errors = ending(process)
    assert status == -signal.SIGKILL and "killed from outside (spinning)" in errors


def test_a_slow_reader_is_no_hang(tmp_path):
    x = "x" * 1000
    (tmp_path / "long.pm").write_text(f"dtmc module m {x}:[0..500]; [] true -> ({x}'=min({x}+1,500)); endmodule")
    command = [sys.executable, "-m", "almostsure", "check", tmp_path / "long.pm", f"filter(printall, {x})"]
    with subprocess.Popen([*command, "--max-seconds", "3"], stdout=subprocess.PIPE, text=True) as process:
        time.sleep(4.5)
        assert "x=500): 500" in process.communicate(timeout=30)[0]
