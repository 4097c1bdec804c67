"""Every public name says what it is for, each parameter and the result, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re
from contextlib import ExitStack
from pathlib import Path

import pytest

import streamtv
from tools.local_broker import MOSQUITTO, Broker
from tools.manual.names import exported, members, methods

USUAL_BROKER = "mqtt://127.0.0.1:1883"


def public():
    """A method that several classes inherit is listed once."""
    found = {each: name for name, each in exported().items()}
    for cls, name in list(found.items()):
        for member, each in methods(cls).items() if inspect.isclass(cls) else ():
            found.setdefault(each, f"{name}.{member}")
    return {name: each for each, name in found.items()}


PUBLIC = public()
names = pytest.mark.parametrize("name", PUBLIC)


def sections(each):
    """The text under each heading, and under "" that before the first."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(each.__doc__ or ""), flags=re.MULTILINE)
    return {"": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    """The type of each name that has both a type and a description."""
    found = re.findall(r"^(\w[\w, ]*) : (.+)\n {4}\S", section, re.MULTILINE)
    return {name: kind for listed, kind in found for name in listed.split(", ")}


def parameters(each):
    """What a user passes. Results are made by streamtv alone, and an error that adds nothing has its base's."""
    if inspect.isclass(each) and ("__init__" not in vars(each) or each is streamtv.SolutionPath):
        return {}
    signature = inspect.signature(each.fget if isinstance(each, property) else each)
    return {name: parameter for name, parameter in signature.parameters.items() if name != "self"}


def faults(each):
    parts, wanted = sections(each), parameters(each)
    described, attributes = entries(parts.get("Parameters", "")), entries(parts.get("Attributes", ""))
    if not re.match(r".+ .+\.\n\n", parts[""] + "\n\n"):
        yield "it does not open with a line that says what it is for"
    if dataclasses.is_dataclass(each) and not described:
        described = attributes
    if list(described) != list(wanted):
        yield f"it describes the parameters {list(described)}, but has {list(wanted)}"
    for name in described.keys() & wanted.keys():
        stated = re.search(r"default (.+)", described[name])
        if stated and value_of(stated[1]) != wanted[name].default:
            yield f"the default of {name} is {wanted[name].default!r}, not {stated[1]}"
    if inspect.isclass(each):
        for name in set(members(each)) - {*methods(each), *described, *attributes}:
            yield f"it does not describe the attribute {name}"
    else:
        returns = inspect.signature(each.fget if isinstance(each, property) else each).return_annotation
        result = re.match(r"\S.*\n {4}\S", parts.get("Returns") or parts.get("Yields") or "")
        if bool(result) != (returns not in (None, "None")):
            yield f"what it says of its result does not suit the annotation {returns}"
    if ">>> " not in parts.get("Examples", ""):
        yield "it has no example"


def value_of(text):
    return eval(text.replace(" MiB", " * 2**20"), {})


@names
def test_it_is_described_in_full(name):
    assert list(faults(PUBLIC[name])) == []


@names
def test_the_pages_that_it_names_exist(name):
    for page in re.findall(r"docs/[\w/-]+\.md", PUBLIC[name].__doc__):
        assert (Path(__file__).parents[1] / page).exists()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Gives the closest fit to a signal that never falls, or that never rises.", "", "what it is for"),
        ("increasing : bool", "rising : bool", "describes the parameters"),
        ("True for a fit that never falls, and False for one that never rises.", "", "describes the parameters"),
        ("bool, default True", "bool, default False", "the default of increasing"),
        ("Returns", "Notes", "its result"),
        (">>> ", "", "no example"),
    ],
)
def test_a_spoilt_docstring_is_noticed(old, new, fault, monkeypatch):
    monkeypatch.setattr(streamtv.isotonic, "__doc__", streamtv.isotonic.__doc__.replace(old, new))
    [found] = faults(streamtv.isotonic)
    assert fault in found


@names
def test_its_example_runs_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, report = PUBLIC[name].__doc__, []
    with ExitStack() as stack:
        if USUAL_BROKER in text:
            if not MOSQUITTO:
                pytest.skip("needs mosquitto")
            text = text.replace(USUAL_BROKER, stack.enter_context(Broker(tmp_path)).url)
        test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
        for example in test.examples:
            compile(example.source, name, "single")
            assert doctest.SKIP not in example.options or name.startswith("streamtv.spark.")
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert result.attempted and not result.failed, "".join(report)
