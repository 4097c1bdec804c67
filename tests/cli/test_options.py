import pytest

import streamtv
from tests.cli.running import run


def test_version():
    assert run("--version").stdout == f"streamtv {streamtv.__version__}\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("segment - --lam often", "not a number"),
        ("segment - --lam -1", "--lam must be finite and not negative"),
        ("denoise - --lam 1 --max-bytes 5", "--max-bytes must be at least"),
        ("segment - --lam 1 --max-delay 1.5", "not a whole number"),
        ("segment - --lam 1 --provisional 0", "--provisional must be at least 1"),
        ("denoise - --lam 1 --column a --column b", "one column"),
        ("segment - --lam 1 --form csv", "unrecognized"),
        ("denoise - --lam 1 --provisional 5", "unrecognized"),
    ],
)
def test_wrong_flags(command, message):
    done = run(*command.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_file_that_is_not_there(tmp_path):
    done = run("segment", tmp_path / "absent.csv", "--lam", 1)
    assert done.returncode == 1
    assert "absent.csv: No such file" in done.stderr
