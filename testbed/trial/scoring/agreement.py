"""Whether what was measured comes near enough to the model, for a pass or a fail."""

from collections.abc import Iterator

from testbed.trial.summary import Summary


def shortfalls(summary: Summary, share: float) -> Iterator[str]:
    """A line for each variant whose measured SE is under that share of its modeled SE.

    SE is uplink plus downlink, or the uplink alone where a replay could measure no downlink.
    """
    for variant in summary.variants:
        got, due = variant.measured, variant.modeled
        both = ((got.se_ul, due.se_ul), (got.se_dl, due.se_dl))
        known = [(one, other) for one, other in both if one is not None and other is not None]
        measured, modeled = sum(pair[0] for pair in known), sum(pair[1] for pair in known)
        if not known:
            yield f"{variant.label} has no measured SE"
        elif not measured >= share * modeled:
            yield (
                f"{variant.label} measured {measured:.2f} bit/s/Hz, which is "
                f"{measured / modeled:.3f} of the modeled {modeled:.2f}"
            )
