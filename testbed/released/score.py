"""``testbed.trial.score``, as released."""

from testbed.mimo.weights import Weights
from testbed.released import any_of, the_rest_from
from testbed.trial.frames.downlink import Beams, Downlink
from testbed.trial.frames.downlink_csi import by_reciprocity
from testbed.trial.frames.uplink import Uplink
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Outcome
from testbed.trial.scoring import score as today


def _first_score(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    weights: Weights,
    beams: Beams,
    downlink: Downlink | None,
) -> Outcome:
    sent = today.Sent(weights, beams, downlink, uplink, weights.v)
    return today.score(links, plan, uplink, by_reciprocity(links, plan, uplink), sent, None)


score = any_of(today.score, _first_score)
__getattr__ = the_rest_from(today, globals())
