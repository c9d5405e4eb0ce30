"""What is wrong with the air between the ports: echoes, unequal cables, motion, too little SNR."""

from collections.abc import Iterator, Sequence

from testbed.arrays import Complex, Real, power, to_db
from testbed.bench import Bench
from testbed.bench.method import Waveform
from testbed.trial.faults import REMEDIES, Problem, SignalError, sentence
from testbed.trial.link.modems import modem_of
from testbed.trial.setup.delays import Late

LEAST_SNR_DB = 10.0
_NOTABLE_DB = -35.0
"""Echoes under this hide in the radios' own distortion."""
_UNEVEN_DB = -25.0
"""The radios' filters alone may leave a single carrier nearly this much."""
_MOVING_DB = -15.0
"""In 100 ms. An empty room stays far under it, and someone who walks far over."""
_CABLE_S_PER_M = 5e-9


def echo_fault(waveform: Waveform, echo_db: float) -> SignalError:
    """For echoes that put that much of each symbol into its neighbours."""
    spilt = f"put {echo_db:.0f} dB of each symbol into its neighbours"
    if waveform.wideband:
        late = f"echoes outlast the cyclic prefix of {waveform.cyclic_prefix} samples"
        return SignalError("long echoes", f"{late}, and {spilt}")
    detail = (
        f"echoes, unequal cable delays or filters {spilt}, and a single carrier has no equalizer"
    )
    return SignalError("not flat", detail)


def are_notable(echo_db: float | None) -> bool:
    return echo_db is not None and echo_db >= _NOTABLE_DB


def are_harmful(waveform: Waveform, echo_db: float) -> bool:
    """Whether the bench should be changed for them."""
    return echo_db >= (_NOTABLE_DB if waveform.wideband else _UNEVEN_DB)


def echo_note(waveform: Waveform, echo_db: float) -> str | None:
    """For a run's result, if echoes have cost it anything."""
    if not are_notable(echo_db):
        return None
    fault = echo_fault(waveform, echo_db)
    name = fault.reason if waveform.wideband else "the channel is not flat"
    return f"{sentence(name, fault.detail)} {fault.remedy}"


def late_cables(late: Sequence[Late], echo_db: float | None) -> list[Problem]:
    """One for each late channel, if the delays cost anything."""
    remedy = f"Use cables of equal length. Or s{REMEDIES['not flat'][1:]}"
    return [
        Problem(radio, channel, "not flat", _delayed(delay_s), remedy)
        for radio, channel, delay_s in late
        if are_notable(echo_db)
    ]


def moving(bench: Bench, drift_db: float | None) -> Iterator[Problem]:
    """Unless the bench freezes the room, which makes up for a walk."""
    if drift_db is not None and drift_db > _MOVING_DB and bench.motion != "freeze":
        detail = f"the channel changes by {drift_db:.0f} dB in 100 ms"
        mode = "freeze" if bench.motion == "track" else "track"
        remedy = f'Keep people and antennas still, or set calibration.motion = "{mode}".'
        yield Problem(None, None, "moving", detail, remedy)


def throttled(bench: Bench, *ways: tuple[Complex, Real]) -> Iterator[Problem]:
    """A fixed receive gain that leaves the beacons faint. Each way is a response and a noise."""
    level = modem_of(bench.waveform).full_scale ** 2
    snr_db = min(to_db(level * power(response).mean() / noise.mean()) for response, noise in ways)
    if bench.rf.rx_gain_db is not None and snr_db < LEAST_SNR_DB:
        detail = f"the SNR is {snr_db:.0f} dB with rf.rx_gain_db = {bench.rf.rx_gain_db:g}"
        yield Problem(None, None, "too weak", detail, "Leave rf.rx_gain_db out.")


def _delayed(delay_s: float) -> str:
    return (
        f"the delay is {delay_s * 1e9:.0f} ns more than the radio's other channels have, as from "
        f"{delay_s / _CABLE_S_PER_M:.1f} m more of cable"
    )
