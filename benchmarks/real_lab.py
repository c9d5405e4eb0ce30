"""What a real lab costs: each trouble against the same blocks in a quiet lab with clean radios.

Two 2-channel radios in a still office at 50 dB, with M = 32 and K = 2. Shares are of the SE over
both directions, for measured and for modeled. `single-carrier` as an argument runs that waveform
on a cable with the same loss.
"""

import sys

import numpy as np

from testbed.bench import Bench
from testbed.errors import BenchError
from testbed.radio.simulated import simulated_radios
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays

BLOCKS, QUIET_BLOCKS = 40, 1000
RADIOS = [{"name": role, "role": role, "board": "ad9361"} for role in ("array", "user")]


def traffic(kind, duty, over_noise_db):
    return {"traffic": [{"kind": kind, "duty": duty, "over_noise_db": over_noise_db}]}


def dropouts(direction, share):
    keys = {"channel": 1, "direction": direction, "share": share, "rate": 0.1}
    return {"wiring": [{"kind": "dropout"} | keys]}


FRONT_END = {
    "rx_image_db": -27,
    "old_samples": 1200,
    "dc_notch_hz": 7500,
    "wiring": [{"kind": "spur", "level_dbfs": -50, "offset_hz": 1.1e6}],
}
NARROW = {"carrier_hz": 5.8e9, "sample_rate_hz": 5e6}
CASES = {
    "Wi-Fi, 10 % at 45 dB": (traffic("wifi", 0.1, 45), {}),
    "Wi-Fi, 30 % at 30 dB": (traffic("wifi", 0.3, 30), {}),
    "Wi-Fi, 60 % at 45 dB": (traffic("wifi", 0.6, 45), {}),
    "Wi-Fi, 90 % at 45 dB": (traffic("wifi", 0.9, 45), {}),
    "Bluetooth, 30 % at 30 dB": (traffic("bluetooth", 0.3, 30), {}),
    "A receiver deaf for 2 % of a capture": (dropouts("rx", 0.02), {}),
    "A transmitter off for a whole capture": (dropouts("tx", 1), {}),
    "Image, spur, old samples and notch": (FRONT_END, {}),
    "The same at 5.8 GHz and 5 MS/s": (FRONT_END, NARROW),
}


def results(kind, sim, rf, blocks=BLOCKS):
    room = {"environment": "office" if kind == "ofdm" else "cable", "link_loss_db": 50}
    tables = {
        "radio": RADIOS,
        "scenario": {"antennas": 32, "users": 2},
        "waveform": {"kind": kind},
        "safety": {"max_tx_gain_db": 0},
        "rf": rf,
        "sim": room | {"doppler_hz": 0, "rx_image_db": -200} | sim,
    }
    bench = Bench.parse(tables)
    try:
        for block in run_blocks(bench, simulated_radios(bench, 0), Overlays.of(bench), blocks, 0):
            yield block.result
    except BenchError as error:
        print(f"  The next run ended: {error.cause}")


def figures(seen):
    return {r.index: r.outcomes[0].ladder[:, [-1, 2]].sum(axis=0) for r in seen if r.outcomes}


def main(kind):
    print(f"{'':40} kept  mean measured, modeled  worst measured, modeled")
    for name, (sim, rf) in CASES.items():
        twins, kept = (figures(results(kind, trouble, rf)) for trouble in ({}, sim))
        shares = np.array([kept[n] / twins[n] for n in kept if n in twins] or [[np.nan] * 2])
        cells = " ".join(f"{share:11.1%}" for share in (*shares.mean(0), *shares.min(0)))
        print(f"{name:40} {len(kept):2}/{BLOCKS} {cells}")
    usual = {"doppler_hz": None, "rx_image_db": None}
    quiet = list(results(kind, usual, {}, QUIET_BLOCKS))
    flagged, told = sum(r.status != "kept" for r in quiet), sum(bool(r.retakes) for r in quiet)
    print(f"A quiet lab, {len(quiet)} blocks: {flagged} flagged, {told} told of a disturbance")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "ofdm")
