"""Running out of memory, for real. failed_allocation.c fails every allocation in turn."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, numpy as np, streamtv
y = np.tile([0.0, 9.0], 2_000_000)
stream = streamtv.TVStream(1.0)
stream.extend(y[:100])
before = stream.to_bytes()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
hard = resource.getrlimit(resource.RLIMIT_AS)[1]
resource.setrlimit(resource.RLIMIT_AS, (used + 20 * 2**20, hard))
try:
    stream.extend(y)
except MemoryError as error:
    print(error)
print(stream.to_bytes() == before, len(stream.extend(y[:100])))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's address-space limit")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer reserves its memory ahead")
def test_a_block_whose_segments_do_not_fit_is_refused_whole():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert result.stdout.splitlines() == ["streamtv ran out of memory; the call changed nothing", "True 100"]
