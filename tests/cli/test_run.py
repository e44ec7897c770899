import json
import os
import pty
import select
import subprocess
from contextlib import suppress

import pytest
from support import ENVIRONMENT, TIME_OUT, annulus, circle, cli, command, kill_tree, write_job

from parsolve.cli import main


def test_init_check_run_and_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "example1"]) == 0
    assert main(["check", "example1.toml"]) == 0
    assert "41536" in capsys.readouterr().out

    options = "--", "-ksp_monitor", "-ksp_view", "-log_view"
    done = cli("run", "example1.toml", "--set", "sweep.level=[0,1]", *options, ranks=2)
    assert done.returncode == 0, done.stderr
    for expected in ("KSP Residual norm", "type: gmres", "(interior_)", "MatMult", "6.43"):
        assert expected in done.stdout
    assert done.stderr.count("solved") == 4

    (tmp_path / "results/example1/sweep.h5").unlink()
    assert main(["table", "results/example1", "--format", "json"]) == 0
    assert [row["dofs"] for row in json.loads(capsys.readouterr().out)] == [368, 1376, 712, 2704]
    assert (tmp_path / "results/example1/sweep.h5").exists()


def test_init_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example2.py").write_text("mine")
    assert main(["init", "example2"]) == 2
    assert "example2.py exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("tables", "words", "message"),
    [
        ({"sweep": {"levle": 1}}, [], "job.toml: sweep.levle: unknown key; did you mean 'level'?"),
        ({"obstacles": {"disk": circle(3, dirichlet=0)}}, [], "job.toml: obstacles.disk"),
        ({}, ["--shard", "one"], "expected I/N"),
        ({}, ["--", "-ksp_type", "nonsense"], "PETSc refuses"),
    ],
)
def test_bad_input_gets_one_message_on_three_ranks(tmp_path, tables, words, message):
    write_job(tmp_path / "job.toml", annulus(**tables))
    done = cli("run", "job.toml", *words, ranks=3, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("parsolve: error") == done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


def test_a_folder_that_cannot_be_written_gets_one_message(tmp_path):
    job = write_job(tmp_path / "job.toml", annulus())
    done = cli("run", job, "--out", job / "below a file")
    assert done.returncode == 1
    assert done.stderr.startswith("parsolve: error: cannot write")
    assert done.stderr.count("\n") == 1


def test_a_probe_in_an_obstacle_is_null_with_a_warning(tmp_path):
    job = write_job(tmp_path / "job.toml", annulus(output={"probes": [[0.2, 0], [1, 0]]}))
    done = cli("run", job, "--out", tmp_path)
    assert "warning: output.probes[0]: (0.2, 0) lies inside an obstacle" in done.stderr
    inside, on = json.loads(cli("table", tmp_path, "--format", "json").stdout)[0]["probes"]
    assert inside == {"at": [0.2, 0], "u": None, "gradient": None}
    assert on["u"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_terminal_gets_a_bar_and_no_line_for_each_case(tmp_path, ranks):
    job = write_job(tmp_path / "job.toml", annulus(sweep={"order": [1, 2, 3]}))
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        command("-m", "parsolve", "run", job, "--out", tmp_path, ranks=ranks),
        env=ENVIRONMENT | {"TERM": "xterm"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
    )
    os.close(terminal)
    # Read all along: a long run redraws the bar more often than a terminal's buffer can hold.
    output = b""
    with suppress(OSError):  # how Linux tells that the last writer has gone
        while select.select([screen], [], [], TIME_OUT)[0] and (part := os.read(screen, 4096)):
            output += part
    os.close(screen)
    try:
        assert process.wait(TIME_OUT) == 0
    finally:
        kill_tree(process)
    shown = output.decode()
    assert "3/3" in shown
    assert "solved" not in shown


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_standard_output_holds_the_table_and_nothing_else(tmp_path, method):
    job = write_job(tmp_path / "job.toml", annulus(solver={"method": method}))
    assert cli("run", job, "--out", tmp_path, ranks=2).stdout == cli("table", tmp_path).stdout
