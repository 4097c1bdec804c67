import logging
import os
import subprocess
import threading
import warnings
from contextlib import suppress
from unittest.mock import patch

import pytest

from streamtv.cli import main


@pytest.fixture
def call(tmp_path, capfd):
    """Runs a command on a file or a pipe in this process, which is many times as quick as starting one."""

    def call(command, data, *flags, piped=False):
        data, path = data.encode() if isinstance(data, str) else data, tmp_path / ("pipe" if piped else "input")
        path.unlink(missing_ok=True)

        def write():
            with suppress(BrokenPipeError):
                path.write_bytes(data)

        writer = threading.Thread(target=write, daemon=True)
        os.mkfifo(path) if piped else None
        writer.start() if piped else write()
        logger = logging.getLogger("streamtv")
        with warnings.catch_warnings(), patch.multiple(logger, handlers=[], propagate=True, level=logger.level):
            try:
                status = main([command, str(path), *map(str, flags)])
            except SystemExit as stop:
                status = stop.code
        return subprocess.CompletedProcess(command, status, *capfd.readouterr())

    return call
