import pytest

from tests.live.running import ANY_PORT


@pytest.fixture
def durable(tmp_path):
    return ["--pull", ANY_PORT, "--state", tmp_path / "state", "--output", tmp_path / "out.jsonl"]
