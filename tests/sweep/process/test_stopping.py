"""Stop signals and the heartbeat, with real processes."""

import os
import signal

import psutil
import pytest
from gate import Gate
from support import TIME_OUT, cli, command, running

import parsolve
from parsolve.cli.heartbeat import Heartbeat

HASTY = {"PARSOLVE_STOP_GRACE": "0.2"}


def sweep(job, out, *words, ranks=None, env=None):
    return running(command("-m", "parsolve", "run", job, "--out", out, *words, ranks=ranks), env)


def stopped(process, out):
    """The results of a sweep that must end with status 75 and one message."""
    messages = process.communicate(timeout=TIME_OUT)[0]
    assert (process.returncode, messages.count("run again to go on")) == (75, 1), messages
    assert "Traceback" not in messages
    results = parsolve.load(out)
    assert results.rows and results.missing
    assert not results.failed + results.damaged
    assert not list(out.rglob(".tmp*"))
    return messages


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGTERM, None, "process"),
        (signal.SIGINT, None, "process"),
        (signal.SIGUSR1, 2, "process"),
        (signal.SIGTERM, 2, "one rank"),
    ],
)
def test_a_signal_stops_the_sweep_with_status_75(tmp_path, number, ranks, target):
    gate = Gate(tmp_path)
    out = tmp_path / "out"
    gate.shut(out, 1, "signalled")
    with sweep(gate.job(12), out, ranks=ranks) as process:
        gate.wait(ranks or 1)
        during = parsolve.load(out)
        assert during.rows and during.missing
        victim = process if target == "process" else psutil.Process(process.pid).children()[-1]
        victim.send_signal(number)
        assert "stopped with" in stopped(process, out)


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGINT, None, "process"),
        (signal.SIGUSR1, 2, "process"),
        (signal.SIGTERM, 2, "one solver"),
    ],
)
def test_a_call_into_c_that_never_returns_does_not_delay_a_stop(tmp_path, number, ranks, target):
    gate = Gate(tmp_path)
    out = tmp_path / "out"
    gate.shut(out, 1, "killed")
    with sweep(gate.job(12), out, ranks=ranks, env=HASTY) as process:
        solvers = gate.wait(ranks or 1)
        os.kill(process.pid if target == "process" else max(solvers), number)
        assert "in the middle of a step" in stopped(process, out)


def test_checking_a_job_can_be_interrupted_too(tmp_path):
    gate = Gate(tmp_path)
    gate.shut(tmp_path, 0, "killed")
    with running(command("-m", "parsolve", "check", gate.job(1))) as process:
        gate.wait()
        process.send_signal(signal.SIGINT)
        assert process.wait(TIME_OUT) == 75


@pytest.mark.parametrize("victim", ["watchdog", "solver"])
def test_a_watchdog_and_its_solver_die_together(tmp_path, victim):
    gate = Gate(tmp_path)
    gate.shut(tmp_path / "out", 0, "killed")
    with sweep(gate.job(1), tmp_path / "out") as process:
        [solver] = gate.wait()
        os.kill(process.pid if victim == "watchdog" else solver, signal.SIGKILL)
        process.communicate(timeout=TIME_OUT)  # the pipe closes only when both have gone
        assert process.returncode == -signal.SIGKILL


IN_A_USERS_PROCESS = """
import os, signal, sys, parsolve
try:
    parsolve.run(sys.argv[1], sys.argv[2])
except parsolve.Stopped:
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    os.remove(sys.argv[3])
    print("stopped, then solved", len(parsolve.run(sys.argv[1], sys.argv[2]).rows))
"""


def test_a_users_process_gets_stopped_raised_in_mid_phase_and_can_go_on(tmp_path):
    gate = Gate(tmp_path)
    out = tmp_path / "out"
    gate.shut(out, 1)
    words = command("-c", IN_A_USERS_PROCESS, gate.job(3), out, tmp_path / "gate.json")
    with running(words, HASTY) as process:
        gate.wait()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=TIME_OUT)[0] == "stopped, then solved 3\n"
    assert process.returncode == 0


def test_the_heartbeat_names_the_case_during_a_call_into_c(tmp_path):
    gate = Gate(tmp_path)
    out = tmp_path / "out"
    gate.shut(out, 1, "killed")
    with sweep(gate.job(2), out, env={"PARSOLVE_HEARTBEAT": "0.05"}) as process:
        solved = next(line for line in process.stdout if line.startswith("solved"))
        other = "a=2" if "a=1 " in solved else "a=1"
        gate.wait()
        beats = (line for line in process.stdout if line.startswith(f"working on {other} level=1"))
        assert any("assembling" in line or "solving" in line for line in beats)


def test_the_heartbeat_slows_down_and_times_each_case_as_a_whole():
    heartbeat = Heartbeat(10)
    times = []
    heartbeat.begin("meshing", "a=1", 100)
    heartbeat.begin("solving", "a=1", 105)
    for _ in range(7):
        times.append(heartbeat.due - 100)
        line = heartbeat.line(heartbeat.due)
    assert times == [10, 20, 40, 80, 160, 280, 400]
    assert line == "working on a=1 for 400 s: solving"
    heartbeat.begin("meshing", "a=2", 510)
    assert heartbeat.due == 520
    heartbeat.begin("", "", 511)
    assert heartbeat.due == float("inf")


def test_a_bad_grace_period_gets_one_message():
    done = cli("run", "job.toml", ranks=2, env={"PARSOLVE_STOP_GRACE": "soon"})
    assert (done.returncode, done.stderr.count("PARSOLVE_STOP_GRACE=soon: expected")) == (2, 1)
