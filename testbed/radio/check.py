"""Comparing each board with the bench, by reading alone."""

from dataclasses import dataclass, field
from functools import partial

from testbed.bench import Bench
from testbed.errors import InputError, RadioError
from testbed.radio.driver.context import Context
from testbed.radio.driver.leftovers import lasting_warnings
from testbed.radio.driver.link import Link
from testbed.radio.driver.plan import Plan, plan_radios, require_uris
from testbed.radio.driver.survey import FAMILIES, Survey, follow_serials, survey
from testbed.radio.library import require_iio
from testbed.radio.parallel import on_all
from testbed.radio.protocol import Origin


@dataclass(frozen=True)
class RadioCheck:
    """What was found at one address. None stands for what the board does not report."""

    name: str
    uri: str
    board: str
    reachable: bool
    problems: list[str]
    """What would stop a run."""
    warnings: list[str] = field(default_factory=list)
    origin: Origin | None = None
    model: str | None = None
    serial: str | None = None
    channels: int | None = None
    carrier_range_hz: tuple[float, float] | None = None
    sample_rate_range_hz: tuple[float, float] | None = None
    rx_gain_range_db: tuple[float, float] | None = None
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class BenchCheck:
    ok: bool
    radios: list[RadioCheck]
    warnings: list[str]


def check_bench(bench: Bench) -> BenchCheck:
    """Connect to every radio and read. It takes no lock, so over ip: it works during a run."""
    require_uris(bench.radio)
    plans = plan_radios(bench)
    require_iio()
    pairs = list(zip(follow_serials(plans), plans, strict=True))
    radios = on_all(pairs, lambda pair: _check(pair[0], listed_uri=pair[1].uri))
    warnings = []
    try:
        bench.safety.check_band(bench.rf.carrier_hz, bench.sample_rate_hz)
    except InputError as error:
        warnings.append(f"A run would be refused: {error}")
    return BenchCheck(not any(radio.problems for radio in radios), radios, warnings)


def _check(plan: Plan, listed_uri: str) -> RadioCheck:
    try:
        with Link(plan.name, plan.uri, plan.timeout_s, lambda context: context) as link:
            found = link.call("being checked", lambda context: survey(context, plan))
            left = [] if found.problems else link.call("being checked", partial(_left_set, plan))
    except RadioError as error:
        return RadioCheck(plan.name, plan.uri, plan.board.name, False, [str(error)])
    return RadioCheck(
        name=plan.name,
        uri=plan.uri,
        board=plan.board.name,
        reachable=True,
        problems=[str(problem) for problem in found.problems],
        warnings=[*_warnings(plan, found, listed_uri), *left],
        origin=found.identity.origin,
        model=found.model or None,
        serial=found.identity.serial or None,
        channels=found.channels,
        carrier_range_hz=found.carrier_range_hz,
        sample_rate_range_hz=found.sample_rate_range_hz,
        rx_gain_range_db=found.rx_gain_range_db,
        versions=found.identity.versions,
    )


def _left_set(plan: Plan, context: Context) -> list[str]:
    return lasting_warnings(FAMILIES[plan.board.family](context, plan.board).leftovers())


def _warnings(plan: Plan, found: Survey, listed_uri: str) -> list[str]:
    board, versions, warnings = plan.board, found.identity.versions, []
    if plan.uri != listed_uri:
        warnings.append(f"Found by its serial at {plan.uri}, not at {listed_uri}.")
    if plan.uri.startswith("usb:"):
        warnings.append("Over usb:, 'xlmimo silence' cannot reach it during a run. Prefer ip:.")
    if found.channels > board.channels:
        warnings.append(f"Only {board.channels} of its {found.channels} channels will be used.")
    if versions["iiod"].split(".")[0] != versions["libiio"].split(".")[0]:
        warnings.append(
            f"It runs libiio {versions['iiod']} and this host {versions['libiio']}. "
            "If buffers fail, match them."
        )
    return warnings
