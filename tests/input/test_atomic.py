"""Output is whole or absent, and replaces nothing unasked."""

import pytest

from tracking_core.errors import InputError
from tracking_io.atomic import staged_file, staged_folder


def content(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


def write(out, overwrite=False, fail=False, name="track.csv"):
    with staged_folder(out, overwrite) as stage:
        (stage / name).write_text("new")
        if fail:
            raise KeyboardInterrupt


def test_a_failure_leaves_nothing_not_even_parent_folders(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a/b/out", fail=True)
    assert content(tmp_path) == {}


def test_an_empty_folder_is_filled_and_a_full_one_refused(tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        write(tmp_path, name="other.csv")
    assert content(tmp_path) == {"track.csv": "new"}


def test_overwriting_replaces_the_old_result_only_and_only_on_success(tmp_path):
    for name in ("track.csv", "positions.csv", "notes.txt", "rssi.csv"):
        (tmp_path / name).write_text("old")
    before = content(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, overwrite=True, fail=True)
    assert content(tmp_path) == before
    write(tmp_path, overwrite=True)
    assert content(tmp_path) == {"track.csv": "new", "notes.txt": "old", "rssi.csv": "old"}


def test_of_two_runs_into_one_folder_the_second_to_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="already exists"), staged_folder(tmp_path / "out"):
        write(tmp_path / "out")
    assert content(tmp_path) == {"out": False, "out/track.csv": "new"}


def test_files(tmp_path):
    def write_file(text, overwrite):
        with staged_file(tmp_path / "map.npz", overwrite) as path:
            path.write_text(text)

    write_file("one", False)
    with pytest.raises(InputError, match="--overwrite"):
        write_file("two", False)
    write_file("three", True)
    assert content(tmp_path) == {"map.npz": "three"}
    for out in (tmp_path / "map.npz", tmp_path / "map.npz/below"):
        with pytest.raises(InputError, match=r"map\.npz.*Choose another"):
            write(out, overwrite=True)
