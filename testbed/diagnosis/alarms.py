"""When a figure is a problem, and which bench keys would help."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from testbed.arrays import from_db, power, to_db
from testbed.bench import Bench
from testbed.diagnosis.results import Diagnosis, LinkFigures
from testbed.trial.faults import REMEDIES, Problem, Reason, SignalError
from testbed.trial.frames.modems import modem_of
from testbed.trial.setup.calibration import Calibration
from testbed.trial.setup.echoes import NOTABLE_DB, too_uneven
from testbed.trial.setup.ports.findings import LEAST_SNR_DB

_AMPLE_SNR_DB = 35.0
_MOVING_DB = -15.0
"""In 100 ms. An empty room stays far under it, and someone who walks far over."""
_UNEVEN_DB = -25.0
_KINDS = {"no signal": "too weak", "channel moving": "moving"}
"""A run's reasons, where a diagnosis has another word."""
_FOR_MOTION = 'Keep people and antennas still, or set calibration.motion = "{}".'
_SYMPTOMS = ("torn", "no signal", "dropout", "too weak", "not reciprocal")
"""What interference or an unreadable signal looks like to a run."""
_RETAKEN: dict[Reason, str] = {
    "interference": "interference that listening had missed",
    "dropout": "a dropout. Tighten the connectors",
    "torn": "lost samples. Use a faster link, or raise calibration.skip_samples",
}


def throttled(bench: Bench, calibration: Calibration) -> Iterator[Problem]:
    """A fixed receive gain that leaves the beacons near the noise."""
    level = modem_of(bench.waveform).full_scale ** 2
    ways = (calibration.uplink, calibration.noise_ul), (calibration.downlink, calibration.noise_dl)
    snr_db = min(to_db(level * power(response).mean() / noise.mean()) for response, noise in ways)
    if bench.rf.rx_gain_db is not None and snr_db < LEAST_SNR_DB:
        detail = f"the SNR is {snr_db:.0f} dB with rf.rx_gain_db = {bench.rf.rx_gain_db:g}"
        yield Problem(None, None, "too weak", detail, "Leave rf.rx_gain_db out.")


def moving(bench: Bench, drift_db: float | None) -> Iterator[Problem]:
    """Unless the bench freezes the room, which makes up for a walk."""
    if drift_db is not None and drift_db > _MOVING_DB and bench.motion != "freeze":
        detail = f"the channel changes by {drift_db:.0f} dB in 100 ms"
        remedy = _FOR_MOTION.format("freeze" if bench.motion == "track" else "track")
        yield Problem(None, None, "moving", detail, remedy)


def retaken(causes: Mapping[Reason, int], *, heard: bool) -> Iterator[str]:
    """Warnings for what came and went. ``heard`` says that interference is already reported."""
    for cause, why in _RETAKEN.items():
        if causes.get(cause) and not (heard and cause == "interference"):
            yield f"{causes[cause]} of the captures had to be taken again, because of {why}."


def uneven(bench: Bench, calibration: Calibration) -> Sequence[Problem]:
    """The late channels, or else the echoes that the bench's waveform cannot equalize."""
    if late := [problem for problem in calibration.problems if problem.kind == "not flat"]:
        return late
    least_db = NOTABLE_DB if bench.waveform.wideband else _UNEVEN_DB
    if calibration.echo_db is None or calibration.echo_db < least_db:
        return []
    return of_fault(too_uneven(bench.waveform, calibration.echo_db))


def of_fault(fault: SignalError, known: Sequence[Problem] = ()) -> Sequence[Problem]:
    """What stopped a run, as problems, unless those ``known`` explain it."""
    if fault.reason in _SYMPTOMS and {"interference", "garbled"} & {p.kind for p in known}:
        return []
    kind = _KINDS.get(fault.reason, fault.reason)
    return fault.problems or [Problem(None, None, kind, fault.detail, fault.remedy)]


def proposed_keys(bench: Bench, found: Diagnosis) -> dict[str, Any]:
    """None proposes to leave a key out."""
    kinds, rf, keys = {problem.kind for problem in found.problems}, bench.rf, dict[str, Any]()
    remedies = {problem.remedy for problem in found.problems}
    if "not flat" in kinds:
        keys["waveform.kind"] = "ofdm"
    if "long echoes" in kinds:
        keys["waveform.fft_size"] = 2 * bench.waveform.fft_size
        keys["waveform.cyclic_prefix"] = bench.waveform.fft_size
    if "not reciprocal" in kinds:
        keys["calibration.downlink_csi"] = "feedback"
    if "offset too large" in kinds:
        keys["rf.sample_rate_hz"] = 4 * bench.sample_rate_hz
    if kinds & {"clipping", "too weak"} or REMEDIES["no signal"] in remedies:
        keys |= {
            f"rf.{k}": None for k in ("rx_gain_db", "tx_gain_db") if getattr(rf, k) is not None
        }
    return keys | _better_ceiling(bench, found)


def _better_ceiling(bench: Bench, found: Diagnosis) -> dict[str, float]:
    """One that gives an ample SNR, if the present one is what holds it down."""
    heard, ceiling_db = (
        [x for x in found.links if x.snr_db is not None],
        bench.safety.max_tx_gain_db,
    )
    if not heard or any(radio.tx_gain_db < ceiling_db - 1 for radio in found.radios):
        return {}
    better_db = min(0, round(ceiling_db + _AMPLE_SNR_DB - _mean_snr_db(heard)))
    return {"safety.max_tx_gain_db": better_db} if better_db >= ceiling_db + 3 else {}


def _mean_snr_db(links: Sequence[LinkFigures]) -> float:
    return to_db(float(np.mean([from_db(x.snr_db) for x in links if x.snr_db is not None])))
