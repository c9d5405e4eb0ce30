"""The order in which a run's variants are listed, and which one is shown in detail."""

from collections.abc import Sequence
from itertools import groupby

from testbed.errors import InputError
from testbed.trial.summary import Summary, VariantSummary

_MOST_NAMED = 12


def by_curve(summary: Summary) -> list[VariantSummary]:
    """The variants curve by curve, and along each in order of N."""
    return sorted(summary.variants, key=lambda variant: variant.place)


def leader(summary: Summary) -> VariantSummary:
    """The selection of highest measured EE on modeled watts, or the first if some EE is unknown."""
    if any(variant.measured.se_dl is None for variant in summary.variants):
        return summary.variants[0]
    return max(summary.variants, key=lambda variant: (variant.selector != "all", _ee(variant)))


def best_of_each_curve(summary: Summary) -> list[VariantSummary]:
    """Each method at its N of highest measured EE."""
    return [max(curve, key=_ee) for _, curve in groupby(by_curve(summary), lambda v: v.series)]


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


def _ee(variant: VariantSummary) -> float:
    return variant.on_modeled_watts().ee_bit_per_j or 0.0
