"""What the library refuses is reported in the command's own terms: the column or the flag."""

import numpy as np
import pytest

from streamtv import InputError, KeyedStreams, L0Stream
from streamtv.tables.options import ReadOptions
from streamtv.tables.table import read_table
from tests.cli.running import run

WEIGHTED = ["--column", "a", "--weight-column", "w"]
CHANNELS = ["--column", "c", "--column", "a", "--column", "b", "--weight-column", "w"]


@pytest.mark.parametrize("on_error", ["stop", "skip"])
@pytest.mark.parametrize(
    ("row", "flags", "column"),
    [
        ("1.5,1,1,2", [*WEIGHTED, "--method", "tv", "--loss", "binomial"], "a"),
        ("1,1,1,-2", [*WEIGHTED, "--method", "tv", "--loss", "binomial"], "w"),
        ("1,inf,1,2", CHANNELS, "b"),
        ("1,1,1,-2", CHANNELS, "w"),
    ],
)
def test_a_refused_sample_is_placed_in_its_column(row, flags, column, on_error):
    done = run("segment", "-", "--lam", 1, "--on-error", on_error, *flags, text=f"a,b,c,w\n1,1,1,2\n{row}\n0,1,1,2\n")
    assert f'line 3, column "{column}": ' in done.stderr
    assert done.returncode == (on_error == "stop")


@pytest.mark.parametrize(
    ("second_key", "second_sample", "column"),
    [("x", [np.inf, 0], "b"), ("x", [0, np.inf], "a"), ("y", [0, 0], "k")],
)
def test_a_stream_s_refusal_of_a_channel_or_a_key_is_placed_in_its_column(second_key, second_sample, column):
    table = read_table([b"k,a,b\nx,0,0\nx,0,0\n"], ReadOptions(("b", "a"), key="k"))
    (block,) = table
    with pytest.raises(InputError) as refusal:
        KeyedStreams(L0Stream(1, channels=2), max_keys=1).extend(["x", second_key], [[0, 0], second_sample])
    assert str(table.sample_refusal(block.rows, 1, refusal.value)).startswith(f'line 3, column "{column}": ')


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lam -1", "--lam must be finite"),
        ("--lam 1:2", "--lam must be one number"),
        ("--min-size 0", "--min-size must be at least 1"),
        ("--loss huber:1", '--loss "huber" is not offered'),
        ("--loss other", "--loss must be squared"),
        ("--method tv --loss quantile:x", '--loss "quantile" needs a number'),
        ("--method tv --loss poisson --lam1 1", '--loss "poisson" is not offered with lam1'),
        ("--method tv --loss poisson:x", "link must be"),
        ("--provisional 0", "--provisional must be at least 1"),
        ("--n-changes -1", "--n-changes must be at least 0"),
    ],
)
def test_a_refused_setting_is_named_by_its_flag(flags, message):
    done = run("segment", "-", *flags.split())
    assert done.returncode == 2
    assert f"error: {message}" in done.stderr
