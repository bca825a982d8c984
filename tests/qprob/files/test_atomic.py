import os

import pytest

from qprob import QProbError
from qprob.files.atomic import write_atomically


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    write_atomically(link, "é")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == ("é".encode(), 0o600)
    assert link.is_symlink() and sorted(tmp_path.iterdir()) == [path, link]


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(QProbError, match=r"cannot write .*file: No space left"):
        write_atomically(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("name", ["absent/file", ".", "x" * 300, "nul\0"], ids=range(4))
def test_a_path_that_cannot_be_written(name, tmp_path):
    with pytest.raises(QProbError, match="cannot write"):
        write_atomically(tmp_path / name, b"")
    assert not list(tmp_path.iterdir())


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    write_atomically("~/file", "text")
    assert (tmp_path / "file").read_text() == "text"
