"""A recorded block, with the channel estimates and the weights that follow from its samples."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral

import numpy as np

from testbed.arrays import Channel, Mask, Real
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.combining import beamformers
from testbed.mimo.weights import Weights
from testbed.record.reading.playback import recorded_links
from testbed.record.stored.own_functions import own_weights, stand_in, with_stored_choice
from testbed.trial.block import block_weights
from testbed.trial.frames.downlink_csi import by_feedback
from testbed.trial.frames.uplink import Uplink, measure_uplink
from testbed.trial.link.links import Links
from testbed.trial.results import Block, Outcome
from testbed.trial.scoring.labels import find


@dataclass(frozen=True)
class RecordedBlock(Block):
    """Arrays are ``[M, K]``, or with OFDM ``[F, M, K]``, and channels in the scenario's units.

    Only a kept block has them. All but the selection come from the samples, on first use. A
    ``variant`` is a label such as ``"hrnp zf N=6"``, enough of its words, or its place in the run.
    """

    bench: Bench = field(repr=False)

    @property
    def h_est(self) -> Channel:
        """The estimates from the uplink pilots. Selection and weights saw only these."""
        return self._uplink.h_est

    @property
    def h_sounded(self) -> Channel:
        """The same channel from the longer sounding, which the modeled figures use."""
        return self._uplink.h_sounded

    @cached_property
    def h_fed_back(self) -> Channel | None:
        """The users' estimates of the downlink. None if the precoders came from reciprocity."""
        if self.bench.calibration.by_reciprocity:
            return None
        _ = self._uplink  # It came first, and has told the receiver where to look.
        return by_feedback(self._links, self.plan).h_fed_back

    @property
    def noise_w(self) -> Real:
        """Each antenna's measured noise, ``[M]``."""
        return self._uplink.noise_w

    @property
    def selected(self) -> Mask:
        """The antennas that served each user in the first variant."""
        return self.outcome().selected

    def outcome(self, variant: int | str = 0) -> Outcome:
        """A variant's selection and figures, as the run stored them."""
        self._require_kept()
        return self.result.outcomes[variant_number(self.bench, variant)]

    def weights(self, variant: int | str = 0) -> Weights:
        """A variant's selection, its combiner ``v``, and its precoder ``w`` before calibration."""
        stored, uplink, scenario = self.outcome(variant), self._uplink, self.bench.scenario
        processing = self.bench.variants()[variant_number(self.bench, variant)]
        usable = stand_in(processing, stored, scenario)
        made = block_weights(self._links, self.plan, uplink, usable)
        if not np.array_equal(made.selected, stored.selected):  # Rounding has broken a tie.
            usable = with_stored_choice(usable, stored, scenario)
            made = block_weights(self._links, self.plan, uplink, usable)
        w = made.w
        if callable(processing.scheme):
            w = own_weights(stored)[-1]
        elif self.h_fed_back is not None:
            w = beamformers(self.h_fed_back, made.selected, processing.scheme, uplink.scenario).w
        return replace(made, w=w, processing=processing)

    @cached_property
    def _links(self) -> Links:
        return recorded_links(self.bench, self)

    @cached_property
    def _uplink(self) -> Uplink:
        self._require_kept()
        if not self.shots:
            raise InputError(
                "The run was recorded without samples, so it has no channel estimates or weights.",
                "It has each block's overlay, selection and results. For the rest, run again "
                "without --no-samples.",
            )
        return measure_uplink(self._links, self.plan)

    def _require_kept(self) -> None:
        if (result := self.result).status != "kept":
            raise InputError(
                f"Block {result.index} was {result.status} ({result.reason}), so it has no "
                "estimates, selection or weights.",
                "Loop over recording.kept_blocks().",
            )


def variant_number(bench: Bench, variant: int | str) -> int:
    """The place of a variant that is given by its label or by that place."""
    labels = [processing.label for processing in bench.variants()]
    if isinstance(variant, Integral) and -len(labels) <= int(variant) < len(labels):
        return int(variant) % len(labels)
    return find(labels, str(variant))
