"""Sentences and tables, set one under the other in a terminal."""

from collections.abc import Iterable

from rich.console import Group, RenderableType
from rich.text import Text

from testbed.names import printable


def say(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def paragraphs(parts: Iterable[Iterable[RenderableType]]) -> RenderableType:
    """With an empty line between the parts. Empty sentences and parts are left out."""
    filled = filter(None, ([*filter(None, part)] for part in parts))
    return Group(*[item for part in filled for item in (Text(), *part)][1:])
