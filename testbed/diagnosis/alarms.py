"""What a rehearsed run has met, as problems and warnings, and which bench keys would help."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from testbed.arrays import from_db, to_db
from testbed.bench import Bench
from testbed.diagnosis.results import Diagnosis, LinkFigures
from testbed.trial.faults import REMEDIES, Problem, Reason, SignalError
from testbed.trial.setup.calibration import Calibration
from testbed.trial.setup.findings import channel

_AMPLE_SNR_DB = 35.0
_KINDS = {"no signal": "too weak", "channel moving": "moving"}
"""A run's reasons, where a diagnosis has another word."""
_MISTAKEN = 0.1
"""Up to this share of the packets that hit a frame look like something else."""
_RETAKEN: dict[Reason, str] = {
    "interference": "interference that listening had missed",
    "dropout": "a dropout. Tighten the connectors",
    "torn": "lost samples. Use a faster link, or raise calibration.skip_samples",
}


def retaken(causes: Mapping[str, int], *, heard: bool) -> Iterator[str]:
    """Warnings for what came and went. ``heard`` says that interference is already reported."""
    mistaken = _MISTAKEN * causes.get("interference", 0)
    for cause, why in _RETAKEN.items():
        if causes.get(cause, 0) > mistaken and not (heard and cause == "interference"):
            yield f"{causes[cause]} of the captures had to be taken again, because of {why}."


def of_calibration(bench: Bench, made: Calibration) -> Iterator[Problem]:
    """The late channels, or else the echoes, and a receive gain that is fixed too low."""
    if late := [problem for problem in made.problems if problem.kind == "not flat"]:
        yield from late
    elif made.echo_db is not None and channel.are_harmful(bench.waveform, made.echo_db):
        yield from of_fault(channel.echo_fault(bench.waveform, made.echo_db))
    yield from channel.throttled(
        bench, (made.uplink, made.noise_ul), (made.downlink, made.noise_dl)
    )


def of_fault(fault: SignalError) -> Sequence[Problem]:
    """What stopped a run, as problems."""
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
