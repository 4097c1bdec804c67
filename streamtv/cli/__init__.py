"""The `streamtv` command."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence

from streamtv import StreamTVError, __version__
from streamtv._interrupt import Interrupted
from streamtv.alarms.toml_file import SettingsError
from streamtv.cli import denoise, detect, history, segment
from streamtv.cli.examples import add_examples
from streamtv.cli.live import demo, publish, serve, watch
from streamtv.cli.messages import log_to_stderr, say
from streamtv.cli.options import UsageError

_COMMANDS = {
    "detect": detect,
    "segment": segment,
    "denoise": denoise,
    "serve": serve,
    "history": history,
    "publish": publish,
    "watch": watch,
    "demo": demo,
}

_FAILED, _MISUSED = 1, 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    args = _parser().parse_args(argv)
    log_to_stderr()
    try:
        status: int | None = args.run(args)
    except UsageError as error:
        args.parser.error(str(error))
    except SettingsError as error:
        say(f"error: {error}")
        return _MISUSED
    except (Interrupted, KeyboardInterrupt):
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except StreamTVError as error:
        say(f"error: {error}")
        return _FAILED
    except OSError as error:
        say(f"error: {error.strerror or error}")
        return _FAILED
    except MemoryError:
        say("error: out of memory; a lower --max-bytes bounds what a stream keeps")
        return _FAILED
    return status or 0


def _parser() -> argparse.ArgumentParser:
    # An abbreviation that works today would become ambiguous with the next new flag.
    parser = argparse.ArgumentParser(
        prog="streamtv",
        description="The changes and the exact segments of a signal, from a file or as its samples arrive.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"streamtv {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY, description=module.__doc__, allow_abbrev=False)
        # Otherwise a value such as -40:125 or -127,85 is taken for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")  # noqa: SLF001
        module.add_arguments(command)
        add_examples(command, name)
        command.set_defaults(run=module.run, parser=command, commands=commands.choices)
    add_examples(parser, "streamtv")
    return parser
