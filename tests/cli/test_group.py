import numpy as np
import pandas as pd
import pytest

import streamtv
from tests.batch.test_group import stepped
from tests.cli.running import records, run

Y = stepped(p=4, changes=[100, 250], noise=0.1)


def text(**more):
    return pd.DataFrame(Y, columns=list("abcd")).assign(**more).to_csv(index=False)


def group(*args, command="segment", **options):
    return run(command, *args, "--method", "group", **options)


def test_every_measurement_is_a_profile_and_the_rest_is_named():
    done = group("-", text=text(base=np.arange(400) * 50, flag=np.arange(400) % 2, part=np.arange(400) // 99, note="x"))
    expected = streamtv.segment_group(Y)
    assert [s["start"] for s in records(done.stdout)] == [0, 100, 250]
    np.testing.assert_allclose([s["value"] for s in records(done.stdout)], expected.value)
    np.testing.assert_allclose(
        [(s["gain"], s["loss"]) for s in records(done.stdout)], np.transpose(streamtv.gain_loss(expected))
    )
    assert 'left out as positions or labels: column "base", column "flag", column "part"' in done.stderr
    assert "pass --key-column 7" in done.stderr


def test_keys_ranges_counts_and_a_plot(tmp_path):
    flags = ["--key-column", "k", "--column", "2..3", "--n-changes", 1, "--format", "csv", "--plot", tmp_path / "p.png"]
    lines = group("-", *flags, text=text(k=["1.000e+00"] * 200 + ["X"] * 200)).stdout.splitlines()
    assert lines[0] == "key,start,stop,value_b,value_c,mean_b,mean_c,final,exact,gain,loss"
    assert [line.split(",")[:3] for line in lines[1:]] == [
        ["1", "0", "100"],
        ["1", "100", "200"],
        ["X", "0", "50"],
        ["X", "50", "200"],
    ]
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_a_lam_gives_the_exact_fit():
    rows = records(group("-", "--lam", 0.3, command="denoise", text=text(n=range(400))).stdout)
    np.testing.assert_allclose(
        [[row[f"fit_{name}"] for name in "abcd"] for row in rows], streamtv.denoise_group(Y, 0.3)
    )


def test_missing_values_are_counted_aloud():
    assert "2 missing value(s)" in group("-", text="a,b\n1.5,\n2.5,3.5\n,4.5\n").stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method group --max-delay 0", "--max-delay goes with --method l0 or tv"),
        ("--method group --min-size 2", "--min-size goes with --method l0"),
        ("--method group --lam 1 --n-changes 2", "go with --lam auto"),
        ("--method group --n-changes -1", "--n-changes must be at least 0"),
        ("--method tv --n-changes 2", "--n-changes goes with --method group"),
        ("--no-scale", "--scale goes with --method group"),
        ("--column 3..2", "runs backwards"),
    ],
)
def test_wrong_flags_are_named(flags, message):
    done = run("segment", "-", *flags.split(), text=text())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_bladder_tumours_by_chromosome(data_dir):
    found = records(group(data_dir / "cgh" / "bladder.txt", "--key-column", 1).stdout)
    assert list(dict.fromkeys(s["key"] for s in found)) == [str(number) for number in range(1, 23)]
    assert sum(s["stop"] - s["start"] for s in found) == 2143
    assert {len(s["value"]) for s in found} == {57}
    # The loss of chromosome 9 is the best known one in this cancer.
    assert min((s for s in found if s["stop"] - s["start"] > 30), key=lambda s: s["loss"])["key"] == "9"


@pytest.mark.parametrize(("name", "marked"), [("other-5.csv", [572, 982]), ("valve1-0.csv", [573, 630, 974])])
def test_the_pump_rigs_marked_changes(data_dir, name, marked):
    found = records(group(data_dir / "skab" / name).stdout)
    assert len(found) < 9
    assert len(found[0]["value"]) == 8
    assert all(min(abs(s["start"] - mark) for s in found) <= 5 for mark in marked)
