"""The examples with which each `--help` ends."""

from __future__ import annotations

import argparse
import textwrap

# What each example does, and its command line. "streamtv" is the help without a command.
EXAMPLES = {
    "streamtv": {
        "See it at work on a simulated plant": "streamtv demo",
        "Find what changed in a file": "streamtv detect data.csv",
        "Read about one command": "streamtv detect --help",
    },
    "detect": {
        "What changed in each sensor of a file, with a picture": "streamtv detect data.csv --plot changes.png",
        "The same, as a table for a spreadsheet": "streamtv detect data.csv -o changes.csv",
        "When the machine changed, and which of its sensors": "streamtv detect data.csv --events",
        "Only steps of 5% or more, beyond the daily cycle": (
            "streamtv detect data.csv --period 24h --kinds step --min-change 5%"
        ),
        "An alarm as soon as a growing file's values rise": "streamtv detect latency.log --follow --direction up",
        "Fail a CI job if a benchmark has slowed down since a commit": (
            "streamtv detect bench.csv --check --since 3f2a9c1 --direction up"
        ),
    },
    "segment": {
        "Cut a signal into stretches of constant level": "streamtv segment data.csv",
        "The best fit with exactly 3 changes, as CSV": "streamtv segment data.csv --n-changes 3 -o segments.csv",
        "Fit a straight line to each segment": "streamtv segment data.csv --model line",
    },
    "denoise": {
        "Copy a table and add a column with the fit": "streamtv denoise data.csv -o fitted.csv",
        "Set the penalty yourself; a larger one is smoother": "streamtv denoise data.csv --lam 50 --plot fit.png",
        "Follow the median, which ignores spikes": "streamtv denoise data.csv --loss absolute",
    },
    "serve": {
        "Alarms for the sensors on an MQTT broker": (
            "streamtv serve --mqtt mqtt://127.0.0.1 --topic 'plant/#' --method detect"
        ),
        "Alarms from ZeroMQ that survive a restart, with a web page": (
            "streamtv serve --pull 5555 --method detect --state state \\\n    --output alarms.jsonl --http 8080"
        ),
        "Publish segments for streamtv watch": "streamtv serve --sub 5555 --pub 5556 --provisional 10",
    },
    "history": {
        "What serve --state state has reported in the last day": "streamtv history --state state --since 24h",
        "All about the freezers, for a spreadsheet": (
            "streamtv history --state state --key '*/freezer/*' --format csv"
        ),
    },
    "publish": {
        "Send a file to serve --pull 5555": "streamtv publish data.csv --push 5555",
        "Send 50 rows a second to an MQTT broker": (
            "streamtv publish data.csv --mqtt mqtt://127.0.0.1 --topic plant --rate 50"
        ),
    },
    "watch": {
        "Follow serve --pub 5556": "streamtv watch 5556",
        "Follow one sensor of serve --http 8080": "streamtv watch http://127.0.0.1:8080 --key pump",
        "Follow serve --results-topic alarms": "streamtv watch mqtt://127.0.0.1 --topic alarms",
    },
    "demo": {
        "Run it, and then open http://127.0.0.1:8080/": "streamtv demo",
        "Segments in place of alarms, for 200 sensors, on another port": (
            "streamtv demo --method l0 --sensors 200 --http 9000"
        ),
    },
}

_WIDTH = 78


def add_examples(parser: argparse.ArgumentParser, name: str) -> None:
    """Ends the parser's help with the examples for `name`."""
    shown = [textwrap.indent(f"# {purpose}\n{command}", "  ") for purpose, command in EXAMPLES[name].items()]
    # argparse would run the examples together as one paragraph. Told not to, it wraps no prose either.
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.description = _wrapped(parser.description or "")
    epilog = f"{_wrapped(parser.epilog or '')}\n\nexamples:\n" + "\n\n".join(shown)
    parser.epilog = epilog.lstrip()


def _wrapped(prose: str) -> str:
    return "\n\n".join(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False) for paragraph in prose.split("\n\n"))
