"""One choice of antennas for the whole band, or one for each of its subbands."""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.mimo.selection.auto_n import select_adaptively
from testbed.mimo.selection.ranking import Selection
from testbed.mimo.selection.selectors import Selector, prepare
from testbed.scenario import Scenario


class Choice(NamedTuple):
    """The antennas chosen for some bands."""

    selected: Mask
    """``[bands, F, M, K]``"""
    flops: Real
    """Per coherence block: what the band's choices cost, over F. ``[bands]``"""
    floor_met: Mask | None
    """Whether every choice in the band meets ``min_se``, ``[bands]``."""


class _Spans(NamedTuple):
    """Stretches of the band that are equally wide, and each get a selection of their own."""

    subcarriers: Index
    """``[spans, width]``"""
    h: Channel
    """``[bands · spans, width, M, K]``"""
    selector: Selector


class Chooser:
    """Has ranked the antennas of ``h``, ``[bands, F, M, K]``, and chooses for any N.

    With ``select_per = "subband"``, subcarrier f lies in subband ``f · subbands // F``.
    """

    def __init__(
        self,
        h: Channel,
        processing: Processing,
        scenario: Scenario,
        rng: np.random.Generator | None,
        subbands: int | None = None,
    ) -> None:
        self._shape, self._scenario = h.shape, scenario
        self._spans = []
        choices = 1 if processing.select_per == "band" else subbands
        for subcarriers in equal_spans(h.shape[1], h.shape[1] if choices is None else choices):
            part = h if subcarriers.size == h.shape[1] else h.take(subcarriers, axis=1)
            part = part.reshape(-1, subcarriers.shape[1], *h.shape[2:])
            self._spans.append(_Spans(subcarriers, part, prepare(part, processing, scenario, rng)))

    def choose(self, processing: Processing) -> Choice:
        """``processing`` may differ from the first one in its ``n``."""
        bands, subcarriers, antennas, users = self._shape
        selected, spent = np.empty(self._shape, bool), np.zeros(bands)
        met = np.ones(bands, bool) if processing.adapts and processing.min_se else None
        for spans in self._spans:
            each = bands, len(spans.subcarriers)
            chosen, flops, floor_met = self._choose_in(spans, processing)
            selected[:, spans.subcarriers] = chosen.reshape(*each, 1, antennas, users)
            spent += (flops + spans.selector.ranking_flops).reshape(each).sum(axis=1)
            if met is not None and floor_met is not None:
                met &= floor_met.reshape(each).all(axis=1)
        return Choice(selected, spent / subcarriers, met)

    def _choose_in(self, spans: _Spans, processing: Processing) -> Selection:
        if processing.adapts:
            return select_adaptively(spans.h, spans.selector, processing, self._scenario)
        n = np.full(len(spans.h), processing.least_n(self._scenario.users))
        return spans.selector.select(np.arange(len(spans.h)), n)


def equal_spans(subcarriers: int, count: int) -> list[Index]:
    """The subcarriers of ``count`` spans, as one ``[spans, width]`` for each width there is."""
    if count < 1:
        raise InputError(f"subbands = {count} leaves nothing to choose for.", "Give 1 or more.")
    count = min(count, subcarriers)
    if subcarriers % count == 0:
        return [np.arange(subcarriers).reshape(count, -1)]
    widths = np.bincount(np.arange(subcarriers) * count // subcarriers)
    starts = widths.cumsum() - widths
    return [starts[widths == width, None] + np.arange(width) for width in np.unique(widths)]
