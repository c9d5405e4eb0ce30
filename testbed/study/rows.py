"""One line of a sweep's result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from testbed.mimo.power import energy_efficiency
from testbed.mimo.processing import PowerControl, Processing, SelectPer
from testbed.scenario import Scenario
from testbed.study.statistics import Moments

Point = tuple[tuple[str, float | str], ...]
SYMBOLS = {"antennas": "M", "users": "K", "subbands": "F"}


@dataclass(frozen=True)
class Row:
    """Means over the trials. SE is in bit/s/Hz, summed over users.

    Each ``_ci95`` is half the width of a 95 % confidence interval.
    """

    antennas: int
    users: int
    selector: str
    scheme: str
    n: int | Literal["auto"]
    """N, or ``"auto"``. It is M for the selector ``all``."""
    group: int
    min_se: float
    trials: int
    se_ul: float
    se_ul_ci95: float
    se_dl: float
    se_dl_ci95: float
    se_weakest: float
    """Uplink plus downlink, of the user that gets least in each trial."""
    throughput_bit_per_s: float
    n_mean: float
    """The antennas that served each user, which ``auto``, a floor or a group can set."""
    n_active: float
    gflops: float
    power_w: float
    power_ci95: float
    ee_bit_per_j: float
    ee_ci95: float
    varied: Mapping[str, float | str] = field(default_factory=dict, hash=False)
    """The values of the scenario keys that were swept, other than M and K."""
    subbands: int = 1
    select_per: SelectPer = "band"
    power_control: PowerControl = "equal"
    outage: float | None = None
    """The share of users under 0 dB in either direction. None if it was not counted."""
    outage_ci95: float | None = None

    @property
    def point(self) -> Point:
        """What tells this row's scenario from the others of its sweep."""
        band = {"subbands": self.subbands} if self.subbands > 1 or "subbands" in self.varied else {}
        return (
            ("antennas", self.antennas),
            ("users", self.users),
            *{**band, **self.varied}.items(),
        )

    @property
    def series(self) -> str:
        """The processing, less a fixed N: ``hrnp zf`` or ``greedy zf N=auto group=4``."""
        words = [self.selector, self.scheme]
        words += ["N=auto"] if self.n == "auto" else []
        words += [f"group={self.group}"] if self.group > 1 else []
        words += [f"min_se={self.min_se:g}"] if self.min_se else []
        words += ["select_per=subband"] if self.select_per == "subband" else []
        words += ["power_control=max-min"] if self.power_control == "max-min" else []
        return " ".join(words)

    def to_json(self) -> dict[str, Any]:
        """A flat record, with each varied key beside M and K."""
        return dict(self.point) | {k: v for k, v in vars(self).items() if k != "varied"}


def describe_point(point: Point) -> str:
    """Such as ``M = 100, K = 4, dl_power_w = 0.5``."""
    return ", ".join(f"{SYMBOLS.get(key, key)} = {shown(value)}" for key, value in point)


def shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def summarize(
    scenario: Scenario,
    processing: Processing,
    seen: Moments,
    varied: Iterable[str] = (),
    outage: float | None = None,
    outage_ci95: float | None = None,
) -> Row:
    """The row for the trials in ``seen``, of which there are two or more."""
    se, power_w = seen.mean("se"), seen.mean("power_w")
    return Row(
        antennas=scenario.antennas,
        users=scenario.users,
        selector=processing.selector_name,
        scheme=processing.scheme_name,
        n=scenario.antennas if processing.selector == "all" else processing.n,
        group=processing.group_size,
        min_se=processing.min_se,
        trials=seen.count,
        se_ul=seen.mean("se_ul"),
        se_ul_ci95=seen.ci95("se_ul") or 0.0,
        se_dl=seen.mean("se_dl"),
        se_dl_ci95=seen.ci95("se_dl") or 0.0,
        se_weakest=seen.mean("se_weakest"),
        throughput_bit_per_s=scenario.bandwidth_hz * se,
        n_mean=seen.mean("n"),
        n_active=seen.mean("n_active"),
        gflops=seen.mean("gflops"),
        power_w=power_w,
        power_ci95=seen.ci95("power_w") or 0.0,
        ee_bit_per_j=float(energy_efficiency(scenario.bandwidth_hz, se, power_w)),
        ee_ci95=scenario.bandwidth_hz * (seen.ratio_ci95("se", "power_w") or 0.0),
        varied={key: getattr(scenario, key) for key in varied},
        subbands=scenario.subbands,
        select_per="band" if processing.selector == "all" else processing.select_per,
        power_control=processing.power_control,
        outage=outage,
        outage_ci95=outage_ci95,
    )
