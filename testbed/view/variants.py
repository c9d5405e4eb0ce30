"""The order in which a run's variants are listed, and which one is shown in detail."""

from itertools import groupby

from testbed.trial.summary import Summary, VariantSummary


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


def _ee(variant: VariantSummary) -> float:
    return variant.on_modeled_watts().ee_bit_per_j or 0.0
