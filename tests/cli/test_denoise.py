import numpy as np

import streamtv
from tests.cli.running import records, run


def test_csv_keeps_the_cells_as_written():
    text = 'fit,value\n"a,b",0.00\n007,\nµ,0\n,1e1\n'
    done = run("denoise", "-", "--lam", 1, "--format", "csv", text=text)
    assert done.stdout == 'fit,value,fit_2\n"a,b",0.00,0.5\n007,,0.5\nµ,0,0.5\n,1e1,9.0\n'


def test_json_has_numbers_where_numbers_were_read():
    done = run("denoise", "-", "--lam", 1, "--column", 2, "--time-column", 1, text="1,4,007\n2,,b\n")
    assert records(done.stdout) == [
        {"time": 1, "value": 4.0, "column_3": "007", "fit": 4.0},
        {"time": 2, "value": None, "column_3": "b", "fit": 4.0},
    ]


def test_a_flat_stretch_too_long_for_memory():
    y = np.concatenate([np.arange(300_000) % 2, np.arange(1000) * 50])
    done = run("denoise", "-", "--lam", 20, "--format", "csv", text="\n".join(map(str, y.tolist())))
    values, fit = np.loadtxt(done.stdout.splitlines(), delimiter=",", skiprows=1).T
    np.testing.assert_array_equal(values, y)
    np.testing.assert_allclose(fit, streamtv.denoise(y, 20), rtol=1e-12)


def test_a_limit_that_acts_is_marked_and_reported():
    done = run("denoise", "-", "--lam", 5, "--max-delay", 3, text="0\n" * 20 + "1\n" * 20)
    rows = records(done.stdout)
    assert len(rows) == 40
    assert not all(row["exact"] for row in rows)
    assert done.stderr.count("inexact") == 1
