"""Why a block cannot be trusted."""

from typing import Literal

from testbed.errors import BenchError

Reason = Literal[
    "no signal",
    "clipping",
    "offset too large",
    "channel moving",
    "torn",
    "calibration drift",
    "not flat",
    "long echoes",
    "not reciprocal",
    "radio lost",
]

REMEDIES: dict[Reason, str] = {
    "no signal": "Check cables and antennas, remove attenuation, or raise safety.max_tx_gain_db.",
    "clipping": "Add attenuation, or lower rf.tx_gain_db or rf.rx_gain_db if you fixed them.",
    "offset too large": "Share a reference, trim xo_correction, or raise rf.sample_rate_hz.",
    "channel moving": "Keep people and antennas still, or raise or remove "
    "calibration.max_motion_db.",
    "torn": "Lower rf.sample_rate_hz, use a faster link to the radio, or find a quieter carrier.",
    "calibration drift": "Let the radios warm up, or raise calibration.max_residual_db.",
    "not flat": 'Set waveform.kind = "ofdm", which equalizes each subcarrier.',
    "long echoes": "Raise waveform.cyclic_prefix, with waveform.fft_size if need be, or lower "
    "rf.sample_rate_hz.",
    "not reciprocal": "With separate transmit and receive antennas, set "
    'calibration.downlink_csi = "feedback".',
    "radio lost": "Check its power and its link, then run 'xlmimo check'.",
}


class SignalError(BenchError):
    """The radios answer, but what they heard is unusable."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(f"{reason.capitalize()}: {detail}.", REMEDIES[reason])
        self.reason = reason
