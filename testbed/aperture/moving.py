"""Getting the array to a position: by the user's function, by their command, or by asking them."""

import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from inspect import iscoroutinefunction

from testbed.errors import BenchError, InputError

Move = Callable[[int], object]

_FIELD = "{position}"
_STDERR = 2
CARRY_ON = "The finished stops are kept, and the same command carries on from them."


def mover(move: Move | str) -> Move:
    """A function as it is, or one that runs a command. One that cannot work is refused now."""
    if callable(move) and not iscoroutinefunction(move):
        return move
    if not isinstance(move, str):
        raise InputError(
            f"move = {move!r:.80} is not valid.",
            "Give a function of the position that returns once the array is there, or a command "
            f'such as "rail-go {_FIELD}".',
        )
    words = _words(move)
    if not any(_FIELD in word for word in words):
        raise InputError(
            f"The move command {move!r:.200} has no {_FIELD}, so it cannot know where to go.",
            f"Write {_FIELD} where it takes the position's number. They count from 0.",
        )
    if shutil.which(program := words[0].replace(_FIELD, "0")) is None:
        raise InputError(
            f"The move command's program, {program!r:.200}, is not found or may not be run.",
            "Give its path, or start with its interpreter. No shell reads the command.",
        )
    return partial(_run, words)


def ask(position: int) -> None:
    """Have a person move the array."""
    prompt = (
        f"Nothing transmits. Move the array to position {position}, step away and press Enter: "
    )
    print(prompt, end="", file=sys.stderr, flush=True)
    try:
        input()
    except (EOFError, OSError):
        print(file=sys.stderr)
        raise InputError(
            f"The input ended before anyone said that the array is at position {position}.",
            f"Run the survey in a terminal, or give --move. {CARRY_ON}",
        ) from None


def _words(command: str) -> list[str]:
    """Split at spaces, with quotes as in a shell. Nothing is expanded."""
    reader = shlex.shlex(command, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if sys.platform == "win32":
        reader.escape = ""  # Backslashes belong to paths.
    try:
        if "\0" in command:
            raise ValueError("It holds a null character")
        return list(reader)
    except ValueError as error:
        raise InputError(
            f"Cannot read the move command {command!r:.200}. {error}.", "Check its quotes."
        ) from None


def _run(words: list[str], position: int) -> None:
    """What it prints goes to stderr, so that stdout holds the result alone."""
    words = [word.replace(_FIELD, str(position)) for word in words]
    try:
        status = subprocess.run(words, stdout=_STDERR, check=False).returncode
    except OSError as error:
        how = f"could not start: {error.strerror}"
    else:
        if not status:
            return
        how = f"ended with status {status}" if status > 0 else f"was ended by signal {-status}"
    raise BenchError(
        f"The move to position {position} failed: {shlex.join(words)} {how}.",
        f"Put that right. {CARRY_ON}",
    )
