"""The examples run as a user would run them."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


def output_of(script, *args):
    return subprocess.check_output([sys.executable, EXAMPLES / script, *args], text=True, timeout=60)


def test_the_iterator_example_finds_its_three_levels():
    found = re.findall(r"samples (\d+) to (\d+): mean (\S+),", output_of("segments_from_iterator.py"))
    assert [round(float(mean)) for start, stop, mean in found if int(stop) - int(start) > 200] == [20, 25, 18]


def test_the_alarm_example_retracts_a_bump_and_confirms_a_change():
    found = re.findall(r"sample \d+: (\w+),.* (\d+)$", output_of("alarm.py"), re.MULTILINE)
    assert found == [("ALARM", "700"), ("retracted", "700"), ("ALARM", "1000"), ("confirmed", "1000")]


@pytest.mark.parametrize(("level", "wait"), [(21, 25), (23, 12), (25, 6), (90, 6), (-1e6, 6)])
def test_the_alarm_example_raises_one_prompt_alarm_for_a_step_of_any_size(level, wait):
    found = re.findall(r"sample (\d+): (\w+),.* (\d+)$", output_of("alarm.py", str(level)), re.MULTILINE)
    at_step = [(word, int(now)) for now, word, position in found if abs(int(position) - 1000) <= 10]
    assert [word for word, _ in at_step] == ["ALARM", "confirmed"]
    assert at_step[0][1] <= 1000 + wait


def test_the_alarm_example_reports_every_step_and_spike_up_to_the_last_sample():
    y = np.repeat([0.0, 50, 0, 90, 0, 70], [200, 100, 400, 2, 200, 1]) + np.random.default_rng(0).normal(size=903)
    found = re.findall(r": (\w+),.* (\d+)$", "\n".join(runpy.run_path(EXAMPLES / "alarm.py")["watch"](y)), re.MULTILINE)
    assert [word for word, _ in found] == ["ALARM", "confirmed"] * 4
    assert [int(at) for _, at in found[1::2]] == [200, 300, 700, 902]


@pytest.mark.parametrize("name", ["pump", "plant"])
def test_the_committed_feed_is_what_its_generator_prints(name):
    assert output_of(f"make_{name}.py") == (EXAMPLES / f"{name}.csv").read_text()


@pytest.mark.parametrize("script", ["publisher_and_subscriber.py", "with_asyncio.py"])
def test_the_live_examples_find_each_sensors_change(script):
    found = re.findall(r"(\w+): samples (\d+) to (\d+)", output_of(script))
    assert sorted(found) == [("boiler", "0", "600"), ("boiler", "600", "1000"), ("pump", "0", "1000")]


@pytest.mark.parametrize("script", ["binomial_rates.py", "heavy_tails.py", "restore_image.py"])
def test_the_papers_experiments_come_out_as_there(script, tmp_path):
    worse, better = map(float, re.findall(r"\d\.\d+", output_of(script, tmp_path / "picture.png")))
    assert better < 0.7 * worse
    assert (tmp_path / "picture.png").stat().st_size > 10_000


def test_the_counts_example_finds_its_rates():
    assert [round(float(rate)) for rate in re.findall(r": (\S+) requests", output_of("request_counts.py"))] == [0, 3, 1]


def test_the_counts_example_runs_on_a_real_feed(data_dir):
    lines = output_of("request_counts.py", data_dir / "nab" / "elb_request_count_8c0756.csv").splitlines()
    assert 2 <= len(lines) <= 15
    assert " to 4032:" in lines[-1]


def test_balanced_weights_find_a_shared_change_anywhere_and_uniform_ones_fail_near_the_edge(tmp_path):
    found = re.findall(r"(.*): (\S+) with one profile, (\S+)", output_of("shared_changes.py", tmp_path / "picture.png"))
    one, many = ({name: float(accuracies[i]) for name, *accuracies in found} for i in (0, 1))
    assert max(one.values()) < 0.5
    assert min(accuracy for name, accuracy in many.items() if name.startswith("balanced")) > 0.9
    assert many["uniform, at 50"] > 0.9 > 0.1 > many["uniform, at 90"]
    assert many["variance 0.2, balanced exact"] > 0.9
