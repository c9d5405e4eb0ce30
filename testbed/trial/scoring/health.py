"""What a run's summary keeps about its radios: their levels, and what was wrong with them."""

from dataclasses import dataclass
from itertools import groupby

from testbed.trial.faults import OF_A_CHANNEL, REMEDIES, describe, sentence
from testbed.trial.results import BlockResult, Health
from testbed.trial.setup.calibration import Calibration


@dataclass(frozen=True)
class RadioSummary:
    """One radio over a run. The gains and the offset are those of its last block."""

    rx_gain_db: float
    tx_gain_db: float
    peak_dbfs: float | None
    """The highest of any block."""
    offset_hz: float | None
    """Of the first facing radio, as heard here."""
    clipped_blocks: int

    def __str__(self) -> str:
        parts = [f"receive gain {self.rx_gain_db:g} dB", f"transmit gain {self.tx_gain_db:g} dB"]
        parts += [] if self.peak_dbfs is None else [f"peak {self.peak_dbfs:.1f} dBFS"]
        parts += [] if self.offset_hz is None else [f"offset {self.offset_hz / 1e3:+.1f} kHz"]
        return ", ".join(parts) + "."


class HealthTally:
    """Every block counts, whether it was kept or not."""

    def __init__(self) -> None:
        self.radios: dict[str, RadioSummary] = {}
        self._notes: dict[object, str] = {}
        """The first about each trouble."""

    def add(self, result: BlockResult, calibration: Calibration) -> None:
        for name, health in result.health.items():
            self.radios[name] = _updated(self.radios.get(name), health)
        for kind, alike in groupby(calibration.problems, key=lambda problem: problem.kind):
            problems = list(alike)
            note = f"{sentence(kind, describe(problems))} {problems[0].remedy}"
            self._notes.setdefault((kind, *((p.radio, p.channel) for p in problems)), note)
        if result.reason in OF_A_CHANNEL and result.detail.partition(": ")[2].startswith("at "):
            note = f"Block {result.index} was left out. {result.detail} {REMEDIES[result.reason]}"
            self._notes.setdefault(result.detail.partition(",")[0], note)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes.values())


def _updated(before: RadioSummary | None, now: Health) -> RadioSummary:
    before = before or RadioSummary(now.rx_gain_db, now.tx_gain_db, None, None, 0)
    peaks_dbfs = [peak for peak in (before.peak_dbfs, now.peak_dbfs) if peak is not None]
    return RadioSummary(
        rx_gain_db=now.rx_gain_db,
        tx_gain_db=now.tx_gain_db,
        peak_dbfs=max(peaks_dbfs, default=None),
        offset_hz=before.offset_hz if now.offset_hz is None else now.offset_hz,
        clipped_blocks=before.clipped_blocks + now.clipped,
    )
