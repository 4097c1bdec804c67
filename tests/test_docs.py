"""The manual's code runs and prints what is shown, its commands parse, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from streamtv.cli import _parser
from tests import transcripts

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def pages_with(text):
    return pytest.mark.parametrize("page", [page for page in PAGES if text in page.read_text()], ids=lambda p: p.name)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """An empty folder with the examples where the manual looks for them."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("```python")
@pytest.mark.filterwarnings("ignore::UserWarning:ruptures")
def test_its_code_runs(page, clone, capsys):
    """A block of text right after the code is what the code prints."""
    names, text = {}, page.read_text()
    for peer in re.findall(r"^(?:import|from) (ruptures|river)\b", text, re.MULTILINE):
        pytest.importorskip(peer)
    for mark, code, shown in re.findall(r"```python( no-run)?\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.DOTALL):
        compiled = compile(code, page.name, "exec")
        if not mark:
            exec(compiled, names)
            printed = capsys.readouterr().out
            assert not shown or transcripts.agrees(shown, printed), printed
    assert "streamtv" in names or page.name == "spark.md"  # its code needs a Kafka broker


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "docs/cli.md", *sorted(ROOT.glob("docs/guides/*.md"))], ids=lambda p: p.name
)
def test_its_commands_print_what_is_shown(page, clone):
    for command, shown in transcripts.commands(page.read_text()):
        if not command.startswith("tools/test"):
            transcripts.check(command.replace("tools/run", "streamtv"), shown)


@pytest.mark.slow
def test_the_tutorial_can_be_followed_through_its_kill(clone):
    text = (ROOT / "docs/tutorial.md").read_text().replace("5555", transcripts.free_port())
    serve = re.search(r"^streamtv serve .*", text, re.MULTILINE)[0].replace("8080", "0")
    before, after = text.split("kill -9")
    for part in (before, after):
        with transcripts.killed_afterwards(serve, log=clone / "log"):
            for command, shown in transcripts.commands(part):
                transcripts.check(command, shown, patient="alarms.jsonl" in command)
    logged = "".join(re.findall(r"^    (streamtv: .*\n)", after, re.MULTILINE))
    assert logged
    assert transcripts.agrees(logged + "...", (clone / "log").read_text())


def test_every_command_in_a_shell_block_or_a_unit_parses():
    blocks = [block for page in PAGES for block in re.findall(r"```(?:sh|ini)\n(.*?)```", page.read_text(), re.DOTALL)]
    script = re.sub(r"(^|\s)[#>] .*", "", "".join(blocks).replace("\\\n", ""), flags=re.MULTILINE)
    lines = re.findall(r"(?:streamtv|tools/run) ([a-z]+ [^|\n]*)", script)
    assert len(lines) > 20
    for line in lines:
        if "--help" not in line:
            _parser().parse_args(shlex.split(line))


@pages
def test_its_links_resolve(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
