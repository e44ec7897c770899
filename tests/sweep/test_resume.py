import errno
import io
import os

import h5py
import pytest
from support import annulus, circle

import parsolve
from parsolve.results import atomic_files
from parsolve.sweep import runner


def stamps(folder):
    return {p.name: (p.stat().st_ino, p.stat().st_mtime_ns) for p in folder.glob("runs/*.h5")}


def swept(**sweep):
    return annulus("a * x + 2", parameters={"a": 1, "b": 0}, sweep={"order": 1} | sweep)


def test_widening_solves_only_what_is_missing(tmp_path):
    parsolve.run(swept(a=[1, 2]), tmp_path)
    before = stamps(tmp_path)
    assert len(parsolve.run(swept(a=[1, 2, 3], level=[0, 1]), tmp_path).rows) == 6
    assert before.items() < stamps(tmp_path).items()
    parsolve.run(swept(a=[1, 2]), tmp_path, force=True)
    assert not before.items() & stamps(tmp_path).items()


@pytest.mark.parametrize("edit", [{"parameters": {"a": 1, "b": 1}}, {"exact": {"u": "x"}}])
def test_after_an_edit_old_results_are_neither_used_nor_shown_nor_deleted(tmp_path, edit):
    old = parsolve.run(swept(a=[1, 2]), tmp_path).rows
    before = stamps(tmp_path)
    edited = parsolve.run(swept(a=[1, 2]) | edit, tmp_path)
    assert (len(edited.rows), edited.others) == (2, 2)
    assert not {row["name"] for row in old} & set(parsolve.load(tmp_path).table["name"])
    assert parsolve.run(swept(a=[1, 2]), tmp_path).rows == old
    assert before.items() < stamps(tmp_path).items()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: data[:-2000] + bytes([data[-2000] ^ 1]) + data[-1999:],
    ],
)
def test_a_damaged_run_is_reported_and_solved_again(tmp_path, damage):
    (row,) = parsolve.run(swept(), tmp_path).rows
    (path,) = tmp_path.glob("runs/*.h5")
    path.write_bytes(damage(path.read_bytes()))
    broken = parsolve.load(tmp_path)
    assert (len(broken.rows), len(broken.missing), len(broken.damaged)) == (0, 1, 1)
    with pytest.warns(UserWarning, match="solved again"):
        assert parsolve.run(swept(), tmp_path).rows[0]["l2_error"] == row["l2_error"]


def test_a_run_of_a_later_format_is_never_taken_for_damage(tmp_path):
    parsolve.run(swept(), tmp_path)
    (path,) = tmp_path.glob("runs/*.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    before = path.read_bytes()
    with pytest.raises(parsolve.StorageError, match="format version 99"):
        parsolve.run(swept(), tmp_path)
    assert path.read_bytes() == before


def test_shards_fill_one_folder(tmp_path):
    job = swept(a=[1, 2, 3], level=[0, 1])
    counts = [len(parsolve.run(job, tmp_path, shard=(i, 3)).rows) for i in range(3)]
    assert counts == [2, 4, 6]


FAILING = {
    "not finite": annulus("x + 2 + 0 * log(a)"),
    "dirichlet: not finite": annulus("1 / a"),
    "overflows": annulus(exact={"u": "x * 1e200^(1 - a)"}),
    "did not converge": annulus(solver={"method": "iterative", "petsc": {"ksp_max_it": 2}}),
    "no mesh can be made": {
        "obstacles": {"disk": circle(charge=0)},
        "mesh": {"size": "where(a == 0 and r < 1 + 1e-5, 5e-5, 1)"},
    },
}


@pytest.mark.parametrize("cause", FAILING)
def test_a_failure_is_recorded_and_the_rest_go_on(tmp_path, cause):
    job = FAILING[cause] | {"parameters": {"a": 1}, "sweep": {"a": [0, 1]}}
    with pytest.warns(UserWarning, match=cause):
        parsolve.run(job, tmp_path)
    results = parsolve.load(tmp_path)
    assert cause in results.failed[0]["cause"]
    assert len(results.rows) == (cause != "did not converge")
    assert len(results.rows) + len(results.failed) == 2


def test_a_case_that_cannot_fit_is_refused_and_solved_once_it_can(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="GB of memory"):
        patch.setattr(runner, "rank_budget", lambda comm: 3e6)
        assert [case["level"] for case in parsolve.run(swept(level=[0, 3]), tmp_path).failed] == [3]
    assert not parsolve.run(swept(level=[0, 3]), tmp_path).failed


@pytest.mark.parametrize("room", [0, 3000, 30_000])
def test_a_full_disk_gives_one_message_and_damages_nothing(tmp_path, monkeypatch, room):
    class Full(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data)

    class OnFullDisk(atomic_files._DeferringErrors, Full):
        pass

    parsolve.run(swept(), tmp_path)
    before = stamps(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(atomic_files, "_DeferringErrors", OnFullDisk)
        with pytest.raises(parsolve.StorageError, match=r"cannot write .*No space left"):
            parsolve.run(swept(level=[0, 1]), tmp_path)
    assert stamps(tmp_path) == before
    assert not list(tmp_path.rglob(".tmp*"))
    assert len(parsolve.run(swept(level=[0, 1]), tmp_path).rows) == 2


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_sweep_over_data_keeps_the_operator_and_the_answers(tmp_path, method):
    tables = {"solver": {"method": method}, "output": {"probes": [[1.5, 0.2], [4, 4]]}}
    job = swept(a=[1, 2, 5], b=[0, 1], order=4) | tables | {"far_field": {"applied": "b * x * y"}}
    rows = parsolve.run(job, tmp_path).rows
    assert sum(row["seconds"]["vem"] > 0 for row in rows) == 1
    for row in rows:
        alone = parsolve.solve(job, **row["parameters"]).numbers
        for ours, theirs in zip(row["probes"], alone["probes"], strict=True):
            assert ours["u"] == pytest.approx(theirs["u"], abs=1e-11)


def test_a_case_that_petsc_options_made_less_accurate_keeps_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="less accurate"):
        parsolve.run(annulus(solver={"method": "iterative", "petsc": {"ksp_rtol": 1e-3}}), tmp_path)
    assert parsolve.load(tmp_path).rows[0]["warnings"]


def test_the_order_of_parameters_does_not_disturb_the_table(tmp_path):
    parsolve.run(swept(), tmp_path)
    rows = parsolve.run(swept(level=[0, 1]) | {"parameters": {"b": 0, "a": 1}}, tmp_path).rows
    assert [(row["level"], row["l2_eoc"] is None) for row in rows] == [(0, True), (1, False)]


def test_the_table_file_is_whole_though_another_shard_ends_meanwhile(tmp_path, monkeypatch):
    job = swept(a=[1, 2])
    refresh = runner.refresh_table_file

    def overtaken(results):
        monkeypatch.undo()
        parsolve.run(job, tmp_path, shard=(1, 2))
        refresh(results)

    monkeypatch.setattr(runner, "refresh_table_file", overtaken)
    parsolve.run(job, tmp_path, shard=(0, 2))
    with h5py.File(tmp_path / "sweep.h5") as file:
        assert len(file["runs"]) == 2
