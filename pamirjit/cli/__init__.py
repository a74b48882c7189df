"""The `pamirjit` command, which stands in for the main programs of Adler's paper."""

import io
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pamirjit.cli.arguments import UsageError, file_and_name, parse
from pamirjit.cli.launcher import Launch

if TYPE_CHECKING:
    from pamirjit.cli.task import Task

SUCCESS, NO_SUCCESS, ERROR = range(3)
# As a shell reports death by SIGINT and by SIGPIPE.
INTERRUPTED, BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    launch = Launch() if "--no-mpi" in words else Launch.detect()
    with ExitStack() as stack, warnings.catch_warnings():
        if launch.rank:
            sink = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
            stack.enter_context(redirect_stdout(sink))
            stack.enter_context(redirect_stderr(sink))
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        return _guarded(words, launch)


def _guarded(words: Sequence[str], launch: Launch) -> int:
    options = None
    try:
        comm = launch.communicator()
        options = parse(words)
        return _execute(options, comm)
    except KeyboardInterrupt:
        _say("interrupted", _resumption(options))
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, and Python would complain of it again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (Exception, SystemExit) as error:
        if options is None and isinstance(error, SystemExit):
            raise  # --help and --version
        if options and options.traceback:
            traceback.print_exc()
        else:
            _say("error", _described(error, options))
        return ERROR


def _execute(options: Namespace, comm: Any) -> int:
    from pamirjit import IntegrationWarning
    from pamirjit.cli.output import as_json, as_table
    from pamirjit.cli.task import sample_list

    if options.list:
        print(sample_list(), flush=True)
        return SUCCESS
    # Whatever the user's code prints must not spoil the JSON.
    with redirect_stdout(sys.stderr if options.json else sys.stdout):
        task = _task_on_all_ranks(options, comm)
        warnings.simplefilter("ignore", IntegrationWarning)
        result = task.run(comm)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print((as_json if options.json else as_table)(task, result), flush=True)
    if not result.success:
        _say(result.status, result.message)
    return SUCCESS if result.success else NO_SUCCESS


def _task_on_all_ranks(options: Namespace, comm: Any) -> "Task":
    """If one rank fails, say for a file that its host lacks, the others must not wait for it."""
    from pamirjit.cli.task import make_task

    share = comm.allgather if comm is not None else lambda problem: [problem]
    try:
        task = make_task(options)
    except BaseException as error:
        share(_described(error, options))
        raise
    for rank, problem in enumerate(share(None)):
        if problem:
            raise UsageError(f"on rank {rank}: {problem}")
    return task


def _described(error: BaseException, options: Namespace | None) -> str:
    """An error and its notes, which may say what to write instead."""
    text, notes = _located(error, options), getattr(error, "__notes__", ())
    return " ".join([f"{text.rstrip('.')}.", *map(str, notes)]) if notes else text


def _located(error: BaseException, options: Namespace | None) -> str:
    """An error's message, with its type and its line if it comes from the user's file."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{Path(error.filename).name}, line {error.lineno}: SyntaxError: {error.msg}"
    path = os.path.realpath(file_and_name(getattr(options, "target", None) or "")[0])
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    named = f"{type(error).__name__}: {error}".removesuffix(": ")
    if frames:
        return f"{Path(path).name}, line {frames[-1].lineno}: {named}"
    return str(error) if isinstance(error, UsageError | ValueError | TypeError) else named


def _resumption(options: Namespace | None) -> str:
    if options and options.checkpoint and os.path.exists(options.checkpoint):
        return f"the same command resumes from {options.checkpoint}"
    return "no result"


def _say(kind: str, message: object) -> None:
    print(f"pamirjit: {kind}: {' '.join(str(message).split())}", file=sys.stderr, flush=True)
