"""A flag that names an output never costs an input, nor an earlier output."""
import os
import stat

import pytest

from harness import SAMPLES, run

FLAGS = [("replay", "--report"), ("analyze", "--report"), ("analyze", "--adjusted")]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.csv").write_text((SAMPLES / "nile.csv").read_text())
    (tmp_path / "days.csv").write_text("date,name\n1900-01-01,dam\n")
    (tmp_path / "rules.toml").write_text('[defaults]\ncalendar = "days.csv"\n')
    (tmp_path / "soft").symlink_to("own.csv")
    os.link(tmp_path / "own.csv", tmp_path / "hard")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command, flag", FLAGS)
def test_an_input_is_refused_by_any_name(folder, command, flag):
    before = contents(folder)
    for name in ("own.csv", "./own.csv", "soft", "hard", "rules.toml", "days.csv"):
        done = run(command, "own.csv", "--config", "rules.toml", flag, name, cwd=folder, status=2)
        assert f"{name}: this command also uses that file" in done.stderr
    with (folder / "own.csv").open() as stream:
        run(command, "-", flag, "own.csv", cwd=folder, stdin=stream, status=2)
    for name, cause in (("no/out", "No such file"), (".", "Is a directory")):
        assert cause in run(command, "own.csv", flag, name, cwd=folder, status=2).stderr
    assert contents(folder) == before


def test_two_outputs_cannot_share_a_file(folder):
    run("analyze", "own.csv", "--report", "out", "--adjusted", "./out", cwd=folder, status=2)
    assert not (folder / "out").exists()


@pytest.mark.parametrize("command, flag", FLAGS)
def test_a_file_is_replaced_only_on_success(folder, command, flag):
    (folder / "earlier").write_text("the earlier report")
    (folder / "earlier").chmod(0o600)
    (folder / "out").symlink_to("earlier")
    (folder / "empty.csv").write_text("time,value\n")
    (folder / "bad.csv").write_text((folder / "own.csv").read_text() + "never,1\n")
    before = contents(folder)
    for words in (["empty.csv"], ["bad.csv", "--strict"], ["absent.csv"]):
        run(command, *words, flag, "out", cwd=folder, status=2)
    assert contents(folder) == before
    run(command, "own.csv", flag, "out", cwd=folder)
    assert (folder / "out").is_symlink() and contents(folder).keys() == before.keys()
    written = (folder / "earlier").stat()
    assert written.st_size > 1000 and stat.S_IMODE(written.st_mode) == 0o600


def test_a_pipe_is_written_to(folder):
    assert "series,time,value" in run("analyze", "own.csv", "--adjusted", "/dev/stdout",
                                      cwd=folder).stdout
