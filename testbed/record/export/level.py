"""The physical level that a run scales out of its channels, and how to put it back."""

import numpy as np

from testbed.arrays import Real, power, to_db
from testbed.record.reading.block import RecordedBlock
from testbed.trial.setup.ports.gains import Gains
from testbed.trial.wiring import Wiring

SCALING = (
    "h_est, h_sounded and h_fed_back are in the scenario's units: the overlay times the physical "
    "channel, which is scaled in each block to a mean power gain of 1. So they do not show the "
    "bench's loss. Times h_scale, on every subcarrier, h_est and h_sounded are the overlay times "
    "the channel from port to port; link_loss_db is that channel's mean loss. Both take the "
    "radios' nominal power and full scale, so they compare between runs on the same radios."
)


def level_arrays(block: RecordedBlock) -> dict[str, Real]:
    """``h_scale`` is an amplitude ratio, ``[M, K]``, since each radio has gains of its own."""
    bench, response, wiring = block.bench, block.result.response, Wiring.of(block.bench)
    if response is None:  # Format 1 stores it only once for each calibration.
        response = block.plan.calibration.uplink
    read = {name: then.settings for name, then in block.plan.calibration.conditions.items()}
    listeners, senders = (
        [station.name for station in side for _ in range(station.channels)]
        for side in (wiring.array, wiring.user)
    )
    rx_db = {name: read[name].rx_gain_db for name in listeners}
    gains = [Gains(name, read[name].tx_gain_db, rx_db) for name in senders]
    lossless_db = np.array([[g.lossless_db(bench, name) for g in gains] for name in listeners])
    lossless = 10 ** (lossless_db / 10)
    scale = np.sqrt(power(response).mean() / lossless)
    return {
        "h_scale": scale[np.ix_(wiring.antenna_channel, wiring.user_channel)],
        "link_loss_db": np.asarray(-to_db((power(response) / lossless).mean())),
    }
