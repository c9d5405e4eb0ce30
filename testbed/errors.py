"""The errors that a user can act on. Each carries its cause and its remedy."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches


class XlmimoError(Exception):
    """A failure that the command line prints as a message instead of a traceback."""

    exit_status = 1

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class InputError(XlmimoError, ValueError):
    """A file, flag or argument is wrong."""

    exit_status = 2


class MissingExtraError(InputError):
    """A feature needs an optional dependency."""

    @classmethod
    def of(cls, feature: str, extra: str) -> "MissingExtraError":
        return cls(
            f"{feature} needs the '{extra}' extra, which is not installed.",
            f"Run pip install '.[{extra}]' in a clone, or add [{extra}] to the wheel or URL "
            "that you installed from.",
        )


class BenchError(XlmimoError):
    """The input is fine, but the bench or the host did not do its part."""


class RadioError(BenchError):
    """One radio refused something or is not what the bench says. The cause names it."""


class RadioLostError(RadioError):
    """A radio stopped answering. Reconnecting may bring it back."""


def exhaustion(error: BaseException) -> BenchError | None:
    """What to tell the user, if ``error`` or one that led to it means no more memory or threads."""
    link: BaseException | None = error
    while link is not None and not isinstance(link, XlmimoError):
        if isinstance(link, RuntimeError) and "start new thread" in str(link):
            return BenchError(
                "This computer would not start another thread.",
                "Close other programs, use fewer --workers, or raise the limits on processes and "
                "memory (ulimit -u and -v, or the container's).",
            )
        no_room_to_load = isinstance(link, ImportError | OSError) and "failed to map" in str(link)
        refused = isinstance(link, OSError) and link.errno == errno.ENOMEM
        if isinstance(link, MemoryError) or no_room_to_load or refused:
            return BenchError(
                "This computer ran out of memory.",
                "Close other programs, use fewer antennas, users or --workers, or raise the limit "
                "on memory (ulimit -v, or the container's).",
            )
        link = link.__cause__ or link.__context__
    return None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a mistyped name: the nearest choice if one is near, else all of them."""
    choices = list(choices)
    longer = sorted((choice for choice in choices if choice.startswith(word.lower())), key=len)
    near = (word and longer) or get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Use one of: {', '.join(choices)}."
