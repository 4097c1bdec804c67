"""Takes the manual's screenshot of `streamtv demo`. It needs Chromium, and the extra `test`.

python -m tools.make_screenshot
"""

import re
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

FILE = Path(__file__).resolve().parent.parent / "docs" / "page.png"
# Long enough for the plant to have changes of several ages.
_SECONDS = 25


def main() -> None:
    # By name, since the tests have no type annotations.
    browser = import_module("tests.web.browser").browser
    command = [sys.executable, "-m", "streamtv", "demo", "--http", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo, browser() as page:
        try:
            assert demo.stderr is not None
            url = next(match[0] for line in demo.stderr if (match := re.search(r"http://\S+", line)))
            page.open(url, width=1200, height=700)
            time.sleep(_SECONDS)
            page.click("#timeline a:has(.confirmed:is(.medium, .large))")
            time.sleep(1)
            page.screenshot(FILE)
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
