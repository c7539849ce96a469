"""The command line. Heavy modules load only once the arguments are parsed."""

import argparse
import io
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import DeviceError, Error, InputError
from .options import FLAG, JOBS_CLUSTER, LABELS, PATH, READING, SIMILARITY, TASKS, Option, Task

CommandResult = tuple[dict[str, Any], list[str], bool]
"""The data for --json, the lines for people, and whether all went well."""


def _converter(option: Option) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return Path(option.parse(text)) if option.kind is PATH else option.parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _add_option(parser: Any, option: Option) -> None:
    flag = f"--{option.name.replace('_', '-')}"
    words = option.kind.schema.get("enum")
    if option.kind is FLAG:
        parser.add_argument(
            flag,
            action=argparse.BooleanOptionalAction if option.default is None else "store_true",
            help=option.help,
        )
        return
    help = option.help + (f": {' | '.join(words)}" if words else "")
    if (shown := option.implied if option.default is None else option.default) is not None:
        help += f" (default: {','.join(map(str, shown)) if isinstance(shown, list) else shown})"
    parser.add_argument(
        flag,
        type=_converter(option),
        default=option.default,
        action="extend" if option.kind is LABELS else "store",
        help=help,
        metavar=option.name.split("_")[-1].upper(),
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpusparse",
        description="Certified cut sparsifiers, minimum cuts and edge strengths, on a GPU or CPU threads.",
        epilog="Exit status: 0 for success, 1 for a failed job or a violated cut, 2 for bad usage or input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gpusparse {__version__}")
    parser.add_argument("--json", action="store_true", help="print one JSON object on standard output")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, help: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=help, description=help, allow_abbrev=False)
        sub.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
        )
        return sub

    run = command("run", "run the jobs of a YAML file")
    run.add_argument("jobs", type=Path)
    run.add_argument("--force", action="store_true", help="redo finished jobs too")
    run.add_argument("--dry-run", action="store_true", help="check the file, and list what would run")
    _add_option(run, JOBS_CLUSTER)
    for task in TASKS.values():
        sub = command(task.name, task.help)
        for name in task.inputs:
            sub.add_argument(name, type=Path)
        if task.output:
            sub.add_argument(
                "-o", "--output", type=Path, required=task.needs_output, help="its name gives its format"
            )
        for option in task.own_options:
            _add_option(sub, option)
        rows = sub.add_argument_group("a graph from rows of data")
        for option in SIMILARITY:
            _add_option(rows, task.options[option.name])
        reading = sub.add_argument_group("reading the input (each is detected unless set)")
        for option in READING:
            _add_option(reading, task.options[option.name])
    doctor = command("doctor", "show versions and devices, and test each backend")
    doctor.add_argument("--bench", action="store_true", help="also time each device, in a few minutes")
    command("schema", "print the JSON Schema of job files")
    return parser


def _run_task(task: Task, settings: dict[str, Any]) -> CommandResult:
    from ..reporting.progress import journal
    from . import display, inputs, tasks

    tasks.check(task, settings)
    inputs.require_writable_outputs(task, settings)
    start = time.perf_counter()
    with (
        display.reporting() as progress,
        journal(progress) as log,
        inputs.input_of(settings) as source,
    ):
        result = tasks.perform(task.name, source, settings)
    lines = tasks.describe(task.name, result)
    seconds = time.perf_counter() - start
    if "device" in result:
        wrote = "".join(f" Wrote {path}." for path in inputs.output_paths(task, settings))
        lines.append(f"Took {seconds:.2f} s on {result['device']}.{wrote}")
    result |= {"seconds": seconds, "timings": log.timings, "notes": list(dict.fromkeys(log.notes))}
    return result, lines, result.get("status") != "violated"


def _dispatch(arguments: argparse.Namespace) -> CommandResult:
    if arguments.command == "run":
        from .jobs.runner import run_file

        return run_file(arguments.jobs, arguments.force, arguments.dry_run, arguments.cluster)
    if arguments.command == "doctor":
        from . import doctor

        stream = sys.stderr if arguments.json else sys.stdout
        report = doctor.examine(arguments.bench, lambda line: print(line, file=stream, flush=True))
        return report, doctor.describe(report), report["ok"]
    if arguments.command == "schema":
        from ..io.writing import json_text
        from .jobs.schema import job_schema

        return job_schema(), [json_text(job_schema())], True
    return _run_task(TASKS[arguments.command], vars(arguments))


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale may lack ± or a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    # Unwinding removes partial files and scratch folders.
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        return _report(arguments)
    except KeyboardInterrupt:
        print("gpusparse: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    finally:
        signal.signal(signal.SIGTERM, before)


def _report(arguments: argparse.Namespace) -> int:
    from ..io.writing import json_text
    from ..reporting.text import printable
    from .display import tell

    try:
        data, lines, succeeded = _dispatch(arguments)
        status = 0 if succeeded else 1
    except (Error, MemoryError) as error:
        message = str(error) if isinstance(error, Error) else f"out of memory: {error}"
        tell(f"gpusparse: error: {message}")
        data = {"error": message}
        lines = []
        status = 2 if isinstance(error, InputError | DeviceError) else 1
    if text := json_text(data) if arguments.json else printable("\n".join(lines)):
        print(text, flush=True)
    return status
