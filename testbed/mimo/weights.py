"""From channel estimates to selected antennas and their weights."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops, inputs
from testbed.mimo.antenna_counts import mean_size, powered_antennas
from testbed.mimo.combining import beamformers, ridge
from testbed.mimo.compiled import as_bands
from testbed.mimo.compiled.zero_forcing import null_all
from testbed.mimo.power_control import Powers, max_min
from testbed.mimo.processing import OwnScheme, OwnSelector, Processing
from testbed.mimo.selection.band import Choice, Chooser
from testbed.mimo.selection.ranking import mark_hrnp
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
    making_flops: Real | None = None
    """What an own scheme spent per coherence block, ``[...]``. None for a built-in one."""
    powers: Powers | None = None
    """Each user's power over its equal share, for the whole band. None without power control."""
    control_flops: Real | float = 0.0
    """What power control cost per coherence block, ``[...]``."""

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
        n, making = self.n, self.making_flops
        if making is None:
            making = flops.making_flops(scenario.users, self.processing.assumed_scheme, n)
        weighting = making + flops.applying_flops(scenario, n)
        return self.selection_flops + weighting + self.control_flops

    def ul_power_w(self, scenario: Scenario) -> Real | float:
        """What each user sends its data with, as `sinr.uplink` takes it beside ``v``."""
        return scenario.ul_power_w * (self._beside_weights(self.powers.ul) if self.powers else 1.0)

    def dl_power_w(self, scenario: Scenario) -> Real | float:
        """What the array spends on each user, as `sinr.downlink` takes it beside ``w``."""
        share: float = scenario.dl_power_w / self.w.shape[-1]
        return share * (self._beside_weights(self.powers.dl) if self.powers else 1.0)

    def _beside_weights(self, levels: Real) -> Real:
        return levels[..., None, :] if self.wideband else levels


def weights(
    h_est: ArrayLike,
    scheme: str | OwnScheme = "zf",
    selector: str | OwnSelector = "hrnp",
    n: int | str | None = None,
    *,
    min_se: float = 0.0,
    group: int = 1,
    wideband: bool = False,
    select_per: str = "band",
    power_control: str = "equal",
    scenario: Scenario | None = None,
    rng: np.random.Generator | None = None,
) -> Weights:
    """Select antennas for each user from the estimates ``h_est``, ``[..., M, K]``, and weight them.

    - ``scheme``: ``mr``, ``zf``, ``rzf``, or a function ``(h_est, selected)`` that returns one
      block's combiner.
    - ``selector``: ``hrnp``, ``all``, ``strongest``, ``round-robin``, ``greedy``, ``random``,
      ``exhaustive``, or a function ``(h_est, n)`` that returns one block's antennas.
    - ``n``: the antennas that serve each user, 6 if left out, or ``"auto"``. ``all`` ignores it.
    - ``min_se``: a floor on each user's uplink plus downlink SE. N grows until it is met.
    - ``group``: how many consecutive antennas switch together.
    - ``wideband``: ``h_est`` is ``[..., F, M, K]``, a band of F subbands. Each has its own weights.
    - ``select_per``: choose once for the ``"band"``, or afresh in each ``"subband"``.
    - ``power_control``: ``"equal"`` powers, or ``"max-min"`` to lift the weakest user.
    - ``scenario``: powers and noise, in the units of ``h_est``; Table I if left out.
    - ``rng``: for ``random``.

    Two users on three antennas, each served by the two on which it stands out most:

    >>> h = 1e-4 * np.array([[3, 1], [1, 1], [1, 3]])
    >>> w = weights(h, "zf", "hrnp", n=2)
    >>> w.selected.astype(int)
    array([[1, 0],
           [1, 1],
           [0, 1]])
    >>> np.allclose(w.v.conj().T @ h, np.eye(2))
    True
    """
    h = inputs.channel(h_est, "h_est")
    if wideband:
        inputs.require_band(h, "h_est")
    method = scheme, selector, n, min_se, group, select_per, power_control
    try:
        processing = _cached_processing(*method)
    except TypeError:  # Something cannot be hashed.
        processing = _processing(*method)
    return weigh(h, processing, scenario, rng, bool(wideband))


def weigh(
    h_est: Channel,
    processing: Processing,
    scenario: Scenario | None,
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
    nulls = p.scheme in ("zf", "rzf")
    if p.selector == "hrnp" and nulls and not p.adapts and p.select_per == "band":
        n, alpha = p.least_n(s.users), ridge(p.assumed_scheme, s)
        v, w, selected, sure = _null_on_hrnp(h, n, p.group_size, alpha)
        if sure:
            shape, width = h_est.shape, h.shape[1]
            spent = np.empty(shape[: -2 - wideband])
            spent.fill(flops.hrnp_flops(s, width) / width)
            v, w, selected = v.reshape(shape), w.reshape(shape), selected.reshape(shape)
            return _controlled(Weights(v, w, selected, p, spent[()], None, wideband), h_est, s)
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
    v, w, own_flops = beamformers(np.asarray(h_est, complex), selected, processing.scheme, s)
    made = Weights(
        v,
        w,
        selected,
        processing,
        selection_flops=choice.flops.reshape(batch),
        floor_met=None if choice.floor_met is None else choice.floor_met.reshape(batch),
        wideband=wideband,
        making_flops=own_flops.mean(axis=-1) if own_flops is not None and wideband else own_flops,
    )
    return _controlled(made, h_est, s)


def _controlled(made: Weights, h_est: Channel, s: Scenario) -> Weights:
    """With the power control that its processing asks for, which may lose a floor or meet one."""
    if made.processing.power_control == "equal":
        return made
    h, v, w = (as_bands(array, made.wideband) for array in (h_est, made.v, made.w))
    control, batch = max_min(h, v, w, made.n.ravel(), s), made.selection_flops.shape
    met = control.weakest_se.reshape(batch) >= made.processing.min_se
    return replace(
        made,
        powers=Powers(*(levels.reshape(*batch, s.users) for levels in control.powers)),
        control_flops=control.flops.reshape(batch),
        floor_met=None if made.floor_met is None else met,
    )


def _null_on_hrnp(
    h: Channel, n: int, group: int, alpha: float
) -> tuple[Channel, Channel, Mask, bool]:
    """The steps of `_weigh` for the default method, without the bookkeeping that takes longer
    than one small block's arithmetic. False asks for `_weigh` after all."""
    bands, subbands, antennas, users = shape = h.shape
    mask = np.empty((bands, antennas, users), bool)
    mark_hrnp(h, n, group, mask)
    v, w = np.zeros(shape, complex), np.zeros(shape, complex)
    unsure = null_all(h, mask, alpha, v, w, np.empty((bands, subbands, users), bool))
    return v, w, mask if subbands == 1 else mask.repeat(subbands, axis=0), not unsure


def _processing(
    scheme: Any, selector: Any, n: Any, min_se: Any, group: Any, select_per: Any, power_control: Any
) -> Processing:
    keys = {"scheme": scheme, "selector": selector, "min_se": min_se, "group": group}
    keys |= {"select_per": select_per, "power_control": power_control}
    return Processing.parse(keys if n is None else keys | {"n": n})


_cached_processing = lru_cache(maxsize=256, typed=True)(_processing)
