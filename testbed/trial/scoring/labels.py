"""Picking one of a run's variants by its label."""

from collections.abc import Sequence

from testbed.errors import InputError

_MOST_NAMED = 12


def find(labels: Sequence[str], wanted: str) -> int:
    """The place of the label that is ``wanted``, or of the only one that has all its words.

    >>> find(["hrnp zf N=4", "hrnp zf N=6", "all zf"], "hrnp n=6")
    1
    """
    words = wanted.lower().split()
    split = [label.lower().split() for label in labels]
    if words in split:
        return split.index(words)
    found = [i for i, label in enumerate(split) if set(words) <= set(label)]
    if len(found) == 1:
        return found[0]
    choices = [repr(labels[i]) for i in found or range(len(labels))]
    raise InputError(
        f"--variant {wanted!r:.80} fits {len(found) or 'none'} of the run's variants.",
        f"Give one of {', '.join(choices[:_MOST_NAMED])}{', ...' * (len(choices) > _MOST_NAMED)}.",
    )
