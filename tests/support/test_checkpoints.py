"""Runs that meet on one checkpoint never erase each other's work."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from nlcap.support.checkpoints import Checkpoint


def test_the_second_of_two_different_runs_is_warned_and_leaves_the_file(tmp_path):
    path = tmp_path / "c.json"
    first, second = Checkpoint(path, {"state": 0.5}), Checkpoint(path, {"state": 0.7})
    first.put(0, "mine")
    with pytest.warns(RuntimeWarning, match="not saved.*differ in state"):
        second.put(0, "theirs")
    assert Checkpoint(path, {"state": 0.5}).finished == {"0": "mine"}
    assert second.get(0) == "theirs"


def test_a_file_that_appears_meanwhile_is_left_alone(tmp_path):
    saved = Checkpoint(path := tmp_path / "c.json")
    path.write_text("my notes")
    with pytest.warns(RuntimeWarning, match="not saved"):
        saved.put(0, 1)
    assert path.read_text() == "my notes"


def test_runs_with_the_same_inputs_add_up(tmp_path):
    runs = [Checkpoint(tmp_path / "c.json", {"work": "scans"}) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: [runs[i].put(f"{i}/{j}", j) for j in range(10)], range(4)))
    runs[0].put(1, "whole", replacing="1/")
    assert len(Checkpoint(tmp_path / "c.json").finished) == 31
    assert [file.name for file in tmp_path.iterdir()] == ["c.json"]


def test_an_old_copy_of_an_item_never_replaces_a_newer_one(tmp_path):
    (first := Checkpoint(tmp_path / "c.json")).put("scan", 1)
    second = Checkpoint(tmp_path / "c.json")
    first.put("scan", 2)
    second.put("other", 3)
    assert Checkpoint(tmp_path / "c.json").finished == {"scan": 2, "other": 3}


def test_a_slower_run_leaves_what_a_faster_one_has_saved(tmp_path):
    fast, slow = (Checkpoint(tmp_path / "c.json") for _ in range(2))
    for run, nodes, expected in (slow, 1, 1), (fast, 9, 9), (slow, 2, 9), (slow, 10, 10):
        run.put("scan", {"nodes": nodes}, progress=lambda item: item["nodes"])
        assert Checkpoint(tmp_path / "c.json").get("scan") == {"nodes": expected}


def test_the_lock_of_a_killed_run_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr("nlcap.support.storage.LOCK_WAITS", 3)
    (tmp_path / ".c.json.lock").touch()
    Checkpoint(tmp_path / "c.json").put(0, 1)
    assert [file.name for file in tmp_path.iterdir()] == ["c.json"]
