"""Notes that name what has cost a run SE or blocks, and what to try."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from testbed.arrays import Real
from testbed.bench import Bench
from testbed.mimo.metrics import Metrics
from testbed.mimo.sinr import se_dl, se_ul
from testbed.scenario import Scenario
from testbed.trial.faults import REMEDIES, Reason
from testbed.trial.setup.findings.channel import echo_note
from testbed.trial.summary import VariantSummary

_NOTABLE_AGEING = 0.05
"""Of the modeled downlink SE."""
_UNEQUAL_WAITS = 1.15
_UNDER, _FAR_UNDER, _ABOVE = 0.85, 0.7, 1.07
"""Measured SE over modeled."""
_OWN_DISTORTION = 10**-3.0
"""No sound radio has more, against its signal."""
_DISTURBANCES: dict[Reason, str] = {
    "interference": "Interference",
    "dropout": "Dropouts",
    "torn": "Lost samples",
}
_NEXT_MODE = {
    "ignore": 'Try calibration.motion = "track".',
    "track": 'Try calibration.motion = "freeze".',
    "freeze": "Keep people further from the antennas, or raise rf.sample_rate_hz.",
}
_LIKELY = {
    "ageing": "the room moves",
    "calibration": "the chains have drifted, or the channel is not reciprocal",
    "distortion": "phase noise, compression, an image, or a signal that the silences miss",
}
_WAYS = {"ul": "uplink", "dl": "downlink"}


def disturbance_notes(retakes: Mapping[str, int], flagged: Mapping[str, int]) -> Iterator[str]:
    """One for each cause of bad samples. It calls for a remedy only if blocks were lost to it."""
    for reason, name in _DISTURBANCES.items():
        again, lost = retakes.get(reason, 0), flagged.get(reason, 0)
        if lost:
            yield f"{name} cost {_counted(lost, 'block')}, despite retakes. {REMEDIES[reason]}"
        elif again:
            yield f"{name} hit {_counted(again, 'capture')}. Retakes kept that out of the figures."


def least_sound_se(modeled: Metrics, scenario: Scenario) -> Real:
    """The uplink's and the downlink's, if the radios' own distortion were all that is unmodeled."""
    ways = (se_ul, modeled.sinr_ul), (se_dl, modeled.sinr_dl)
    return np.array([se(x / (1 + _OWN_DISTORTION * x), scenario).sum(-1).mean() for se, x in ways])


def room_notes(
    bench: Bench, variants: Sequence[VariantSummary], echo_db: float, sound_se: Sequence[Real]
) -> Iterator[str]:
    """What echoes and motion have done to the figures, and any gap that they do not explain.

    ``sound_se`` is each variant's mean `least_sound_se`.
    """
    if echoes := echo_note(bench.waveform, echo_db):
        yield echoes
    if bench.motion == "freeze":
        yield (
            "The downlink is summed at the receiver, which undoes each array channel's change. "
            "That hides the room's motion, and errors of calibration with it."
        )
    if moves := _motion_note(bench, variants):
        yield moves
    if bench.motion == "ignore":
        yield from _on_the_queue(variants, moves=bool(moves))
    named = {"ageing": moves, "distortion": echoes, "calibration": not bench.calibration.enabled}
    gaps = (
        gap
        for variant, least in zip(variants, sound_se, strict=True)
        for way, least_se in zip(_WAYS, least, strict=True)
        for gap in _gap(variant, way, least_se)
    )
    if unexplained := [(off, note) for off, term, note in gaps if not named.get(term)]:
        yield max(unexplained)[1]


def _motion_note(bench: Bench, variants: Sequence[VariantSummary]) -> str | None:
    worst = max(variants, key=lambda variant: variant.gap["dl"]["ageing"] or 0.0)
    ageing, whose = worst.gap["dl"]["ageing"] or 0.0, f"{worst.label} " * (len(variants) > 1)
    if worst.motion_db is None or ageing <= _NOTABLE_AGEING * (worst.modeled.se_dl or 0):
        return None
    return (
        f"The room moves: a change of {worst.motion_db:.0f} dB before the downlink cost {whose}"
        f"{ageing:.1f} bit/s/Hz, the gap's 'ageing'. {_NEXT_MODE[bench.motion]}"
    )


def _on_the_queue(variants: Sequence[VariantSummary], *, moves: bool) -> Iterator[str]:
    waits = sorted((v.turnaround_s, v.label) for v in variants if v.turnaround_s)
    if waits and waits[-1][0] > _UNEQUAL_WAITS * waits[0][0]:
        first, last = (
            f"{wait_s * 1e3:.0f} ms for {label}" for wait_s, label in (waits[0], waits[-1])
        )
        yield (
            f"The variants' waits for their downlinks differ: {first}, {last}. That "
            f"{'favours the first' if moves else 'would favour the first in a moving room'}. "
            'Run an even number of blocks, or set calibration.motion = "track".'
        )


def _gap(variant: VariantSummary, way: str, least_se: float) -> Iterator[tuple[float, str, str]]:
    """If measured is far from modeled: by how much, the term that holds most of it, and a note."""
    measured, modeled = (getattr(f, f"se_{way}") for f in (variant.measured, variant.modeled))
    if not (measured and modeled):
        return
    share, terms = measured / modeled, {term: variant.gap[way][term] or 0.0 for term in _LIKELY}
    start = f"The {_WAYS[way]} of {variant.label} measures {share:.0%} of its modeled SE"
    if share < (_UNDER if measured < least_se else _FAR_UNDER):
        term = max(terms, key=terms.__getitem__)
        yield 1 - share, term, f"{start}. Most of that is '{term}': likely, {_LIKELY[term]}."
    elif share > _ABOVE + (getattr(variant.modeled, f"se_{way}_ci95") or 0.1 * modeled) / modeled:
        term = min(terms, key=terms.__getitem__)
        cause = "the silences or the beacons were noisier than the data, so the model is too low"
        yield share - 1, "", f"{start}, so '{term}' is negative: likely, {cause}."


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
