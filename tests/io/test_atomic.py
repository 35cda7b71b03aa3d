import pytest

from windstat._io.atomic import replacing


def test_a_failure_leaves_the_old_file_and_nothing_else(write):
    path = write("before")

    def fail_halfway():
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert {file: file.read_text() for file in path.parent.iterdir()} == {path: "before"}


def test_success_keeps_permissions_and_links(write, tmp_path):
    path = write("before")
    path.chmod(0o640)
    (tmp_path / "link.txt").symlink_to(path)
    with replacing(tmp_path / "link.txt") as temporary:
        assert (temporary.suffix, temporary.parent) == (".txt", path.parent)
        temporary.write_text("after")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("after", 0o640)
    assert (tmp_path / "link.txt").is_symlink()


def test_targets_that_cannot_be_written(tmp_path):
    with pytest.raises(IsADirectoryError), replacing(tmp_path):
        pass
    with pytest.raises(FileNotFoundError, match="no folder"), replacing(tmp_path / "a" / "b.txt"):
        pass
