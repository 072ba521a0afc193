"""The paths that macOS and Windows take, as far as they can be followed here."""

import os
import select
import subprocess
import sys

import psutil
import pytest

import almostsure as asu
from almostsure.automata.spot import _process
from almostsure.base import memory, processes
from almostsure.experiments.execution import _child


def test_memory_is_limited_without_proc(monkeypatch):
    with_proc = memory.resident_bytes()
    monkeypatch.setattr(memory, "_words", lambda _: [])
    assert memory.resident_bytes() == pytest.approx(with_proc, rel=0.2)
    assert 0 < memory.allowed_bytes() <= psutil.virtual_memory().total + with_proc
    counter = "dtmc module m x : [0..2000000000]; [] true -> (x'=x+1); endmodule"
    with pytest.raises(asu.LimitExceeded, match="--max-memory"):
        asu.parse_model(counter, limits=asu.Limits(memory=with_proc // 2, seconds=60))


def test_descendants_are_measured_and_ended():
    inner = "import time; held = b'x' * (60 << 20); print(flush=True); time.sleep(60)"
    outer = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {inner!r}])"
    with subprocess.Popen([sys.executable, "-c", outer], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        measured = processes.family_bytes(parent.pid) - memory.resident_bytes(parent.pid)
        processes.kill_descendants(parent.pid)
        assert (measured > 60 << 20, parent.wait(30)) == (True, 0)
    assert processes.family_bytes(parent.pid) == 0


@pytest.mark.skipif(os.name != "posix", reason="needs poll")
def test_the_watcher_waits_for_a_real_hangup(monkeypatch):
    answers = [[(0, select.POLLIN)], [], [(0, select.POLLIN | select.POLLHUP)]]

    class Poll:
        def register(self, *_):
            pass

        def poll(self):
            return answers.pop(0)

    monkeypatch.setattr(select, "poll", Poll)
    _child._wait_for_hangup(0)
    assert answers == []


def test_windows_translates_without_spots_process(monkeypatch):
    pytest.importorskip("spot")
    chain = asu.MarkovChain([{0: 0.5, 1: 0.5}, {0: 1}], {"a": [1]})
    monkeypatch.setattr(_process, "_idle", [])
    monkeypatch.setattr(_process, "_HAS_LIFELINE", False)
    assert asu.translate("GF a -> FG b", "parity").backend == "native"
    assert asu.check(chain, "GF(a & X !a)").value == 1
    with pytest.raises(asu.Error, match="Windows"):
        asu.translate("GF a", backend="spot")
