"""From channel estimates to selected antennas and their weights."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops, inputs
from testbed.mimo.band import Choice, Chooser
from testbed.mimo.combining import combiner, conjugate_to_unit_norm, precoder, ridge
from testbed.mimo.compiled import as_bands, compiled
from testbed.mimo.forecast import mean_size
from testbed.mimo.nulling import null_all
from testbed.mimo.processing import OwnSelector, Processing
from testbed.mimo.selection import mark_best, powered_antennas, theta
from testbed.scenario import Scenario


@dataclass(frozen=True)
class Weights:
    """Combiner, unit-norm precoder and selection, each ``[..., M, K]``.

    If ``wideband``, they are ``[..., F, M, K]``, and the rest holds for each whole band.
    """

    v: Channel
    w: Channel
    selected: Mask
    processing: Processing
    selection_flops: Real
    """What choosing cost per coherence block, ``[...]``."""
    floor_met: Mask | None = None
    """Whether the estimates promise every user ``min_se``, ``[...]``. None without a floor."""
    wideband: bool = False

    @property
    def n(self) -> Real:
        """Antennas that serve a user, averaged over the users, ``[...]``."""
        n: Real = mean_size(self.selected)
        return n.mean(axis=-1) if self.wideband else n

    @property
    def n_active(self) -> Index:
        """Antennas that are powered, ``[...]``: any that serves anyone anywhere, and its group."""
        used = np.asarray(self.selected.any(axis=-3)) if self.wideband else self.selected
        return powered_antennas(used, self.processing.group_size)

    def signal_flops(self, scenario: Scenario) -> Real:
        """``C_TSP``: choosing, weighting, and applying the weights to the data."""
        weighting = flops.weighting_flops(scenario, self.processing.scheme, self.n)
        return self.selection_flops + weighting


def weights(
    h_est: ArrayLike,
    scheme: str = "zf",
    selector: str | OwnSelector = "hrnp",
    n: int | str | None = None,
    *,
    min_se: float = 0.0,
    group: int = 1,
    wideband: bool = False,
    select_per: str = "band",
    scenario: Scenario | None = None,
    rng: np.random.Generator | None = None,
) -> Weights:
    """Select antennas for each user from the estimates ``h_est``, ``[..., M, K]``, and weight them.

    - ``scheme``: ``mr``, ``zf`` or ``rzf``.
    - ``selector``: ``hrnp``, ``all``, ``strongest``, ``greedy``, ``random``, ``exhaustive``, or
      a function ``(h_est, n)`` that returns one block's antennas.
    - ``n``: the antennas that serve each user, 6 if left out, or ``"auto"``. ``all`` ignores it.
    - ``min_se``: a floor on each user's uplink plus downlink SE. N grows until it is met.
    - ``group``: how many consecutive antennas switch together.
    - ``wideband``: ``h_est`` is ``[..., F, M, K]``, a band of F subbands. Each has its own weights.
    - ``select_per``: choose once for the ``"band"``, or afresh in each ``"subband"``.
    - ``scenario``: powers and noise, in the units of ``h_est``; Table I if left out.
    - ``rng``: for ``random``.
    """
    h = inputs.channel(h_est, "h_est")
    if wideband:
        inputs.require_band(h, "h_est")
    try:
        processing = _cached_processing(scheme, selector, n, min_se, group, select_per)
    except TypeError:  # Something cannot be hashed.
        processing = _processing(scheme, selector, n, min_se, group, select_per)
    return weigh(h, processing, inputs.sized(scenario, h), rng, bool(wideband))


def weigh(
    h_est: Channel,
    processing: Processing,
    scenario: Scenario,
    rng: np.random.Generator | None,
    wideband: bool = False,
    subbands: int | None = None,
) -> Weights:
    """`weights`, for a `Processing` that is already built and estimates that need no checks.

    With fewer ``subbands`` than the F subcarriers, subcarrier f lies in subband
    ``f · subbands // F``, and ``select_per = "subband"`` chooses once for each of those.
    """
    h, s, p = as_bands(h_est, wideband), inputs.sized(scenario, h_est), processing
    p.check(s.antennas, s.users)
    if p.selector == "hrnp" and p.scheme != "mr" and not p.adapts and p.select_per == "band":
        n, alpha = p.least_n(s.users), ridge(p.scheme, s)
        v, w, selected, sure = _hrnp_in_one_call(h, n, p.group_size, alpha)
        if sure:
            shape, width = h_est.shape, h.shape[1]
            spent = np.zeros(shape[: -2 - wideband]) + flops.hrnp_flops(s, width) / width
            v, w, selected = v.reshape(shape), w.reshape(shape), selected.reshape(shape)
            return Weights(v, w, selected, p, spent, None, wideband)
    return _weigh(h_est, Chooser(h, p, s, rng, subbands).choose(p), p, s, wideband)


def weigh_sizes(
    h_est: Channel,
    processing: Processing,
    sizes: Iterable[int | str],
    scenario: Scenario,
    rng: np.random.Generator | None,
    wideband: bool = False,
) -> Iterator[Weights]:
    """What `weigh` gives at each n of ``sizes``, flops included, ranking the antennas once."""
    scenario = inputs.sized(scenario, h_est)
    chooser = Chooser(as_bands(h_est, wideband), processing, scenario, rng)
    for n in sizes:
        at_n = processing.replace(n=n)
        at_n.check(scenario.antennas, scenario.users)
        yield _weigh(h_est, chooser.choose(at_n), at_n, scenario, wideband)


def _weigh(
    h_est: Channel, choice: Choice, processing: Processing, s: Scenario, wideband: bool
) -> Weights:
    selected, batch = choice.selected.reshape(h_est.shape), h_est.shape[: -2 - wideband]
    v = combiner(np.asarray(h_est, complex), selected, processing.scheme, s)
    met = None if choice.floor_met is None else choice.floor_met.reshape(batch)
    return Weights(v, precoder(v), selected, processing, choice.flops.reshape(batch), met, wideband)


@compiled
def _hrnp_in_one_call(
    bands: Channel, n: int, group: int, alpha: float
) -> tuple[Channel, Channel, Mask, bool]:
    """The steps of `_weigh` for the default method. On one small block, returning to Python
    between them takes longer than the arithmetic. False asks for `_weigh` after all."""
    count, subbands, antennas, users = bands.shape
    h, scores = bands.reshape(count * subbands, antennas, users), theta(bands, group)
    selected = np.empty(h.shape, np.bool_)
    marks = selected.reshape(count, subbands, antennas * users)
    for t in range(count):
        mark_best(scores[t], n, group, selected[t * subbands])
        for f in range(1, subbands):
            for i in range(antennas * users):
                marks[t, f, i] = marks[t, 0, i]
    v, w = np.zeros(h.shape, np.complex128), np.empty(h.shape, np.complex128)
    unsure = null_all(h, selected, alpha, v, np.empty((len(h), users), np.bool_))
    conjugate_to_unit_norm(v, w)
    return v, w, selected, not unsure


def _processing(
    scheme: Any, selector: Any, n: Any, min_se: Any, group: Any, select_per: Any
) -> Processing:
    keys = {"scheme": scheme, "selector": selector, "min_se": min_se, "group": group}
    keys["select_per"] = select_per
    return Processing.parse(keys if n is None else keys | {"n": n})


_cached_processing = lru_cache(maxsize=256, typed=True)(_processing)
