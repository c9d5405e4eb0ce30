"""Running the points that a campaign still lacks, one after another."""

import logging
from collections.abc import Callable
from dataclasses import replace

from testbed.campaigns.folder import reread, write_list
from testbed.campaigns.plan import Plan, naming
from testbed.campaigns.result import Campaign, Point
from testbed.errors import BenchError, InputError
from testbed.names import printable
from testbed.radio.backends import REAL_BACKENDS, backend_of, left_unsilenced, warn_of_nothing_sent
from testbed.radio.protocol import Origin
from testbed.trial.results import Block, Header
from testbed.trial.summary import Summary

Progress = Callable[[int, int], None]

_log = logging.getLogger(__name__)


class CampaignFailedError(BenchError):
    """Some point failed. `result` holds all that was measured."""

    def __init__(self, cause: str, remedy: str, result: Campaign) -> None:
        super().__init__(cause, remedy)
        self.result = result


def carry_out(
    plan: Plan, campaign: Campaign, run: Callable[..., Summary], progress: Progress
) -> Campaign:
    """A point that fails does not stop the others, unless a radio may still be transmitting.

    ``run`` is `testbed.run`.
    """
    real = backend_of(plan.bench, plan.backend, plan.radios) in REAL_BACKENDS
    if plan.transmit and not real:
        warn_of_nothing_sent(plan.backend)
    write_list(campaign)
    points, follower = list(campaign.points), _Follower(campaign, progress)
    failures: list[tuple[Point, BenchError]] = []
    for number, point in enumerate(campaign.points):
        if not (missing := point.missing_blocks(plan.blocks)):
            continue
        follower.expect(missing)
        try:
            with naming(point):
                summary = run(
                    plan.bench_at(number),
                    backend=plan.backend,
                    radios=plan.radios,
                    transmit=plan.transmit and real,
                    blocks=missing,
                    seed=plan.seed,
                    out=point.folder,
                    resume=point.summary is not None,
                    samples=plan.samples,
                    observers=[follower],
                )
            points[number] = replace(point, summary=summary)
        except BenchError as error:
            _log.warning("warning: %s", printable(f"At {point.label}: {error.cause}"))
            points[number] = reread(replace(point, summary=follower.summary, problem=str(error)))
            failures.append((point, error))
            if left_unsilenced(error):
                break
    campaign = replace(campaign, points=tuple(points))
    if failures:
        raise _failure(campaign, failures) from failures[-1][1]
    return campaign


def _failure(campaign: Campaign, failures: list[tuple[Point, BenchError]]) -> CampaignFailedError:
    """It tells of the last, since one that ended the campaign matters most."""
    try:
        write_list(campaign)
    except BenchError as error:
        _log.warning("warning: %s", printable(error.cause))
    point, last = failures[-1]
    again = " Then the same command finishes what is missing." if campaign.folder else ""
    return CampaignFailedError(
        f"{len(failures)} of {len(campaign.points)} points failed. At {point.label}: {last.cause}",
        last.remedy + again,
        campaign,
    )


class _Follower:
    """An `Observer` of every point: it counts the blocks, and keeps the campaign to one origin."""

    def __init__(self, campaign: Campaign, progress: Progress) -> None:
        self.summary: Summary | None = None
        """Of the current point, if it got as far as a block."""
        self._progress, self._total = progress, campaign.blocks * len(campaign.points)
        missing = sum(point.missing_blocks(campaign.blocks) for point in campaign.points)
        self._done = self._due = self._total - missing
        origins = (point.summary.origin for point in campaign.points if point.summary)
        self._origin: Origin | None = next(origins, None)
        progress(self._done, self._total)

    def expect(self, blocks: int) -> None:
        """The blocks that a failed point left out are passed over."""
        self.summary, self._done, self._due = None, self._due, self._due + blocks

    def start(self, header: Header) -> None:
        if self._origin not in (None, header.origin):
            raise InputError(
                f"the radios are {header.origin}, and those of the earlier points were "
                f"{self._origin}.",
                "Use the same radios, or give --out a new folder.",
            )
        self._origin = header.origin

    def block(self, block: Block) -> None:
        self._done += 1
        self._progress(self._done, self._total)

    def finish(self, summary: Summary) -> None:
        self.summary = summary if summary.blocks else None
