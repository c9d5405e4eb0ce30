"""A block's whole time on Ethernet and on USB, by the simulator's clock and not from hardware.

Each part is what the block would save if that part took no time. The rest is time on the air, and
the moments that buffers take to start.
"""

import tomllib

from testbed.bench import Bench
from testbed.firmware.examples import example_text
from testbed.radio.simulated import simulated_radios
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays

BLOCKS = 8
EXAMPLES = {"fmcomms5-pair": "Ethernet", "two-plutos": "USB"}
WITHOUT = {
    "transfers": {"link_bytes_per_s": 1e15},
    "round trips": {"round_trip_s": 0},
    "controller": {"frame_s": 0, "built_sample_s": 0, "captured_sample_s": 0},
}


def block_s(example, clock):
    """The mean of the blocks after the first, which also tunes and calibrates."""
    bench = Bench.parse(tomllib.loads(example_text(example)) | {"sim": {"clock": clock}})
    radios = simulated_radios(bench, 0)
    world = radios[0].transceiver.world
    ends_s = [world.idle_s() for _ in run_blocks(bench, radios, Overlays.of(bench), BLOCKS + 1, 0)]
    return (ends_s[-1] - ends_s[0]) / BLOCKS


if __name__ == "__main__":
    for example, link in EXAMPLES.items():
        whole_s = block_s(example, {})
        parts_s = {name: whole_s - block_s(example, clock) for name, clock in WITHOUT.items()}
        parts_s["the rest"] = whole_s - sum(parts_s.values())
        parts = ", ".join(f"{name} {part_s * 1e3:.0f}" for name, part_s in parts_s.items())
        print(f"{example} on {link}: a block takes {whole_s * 1e3:.0f} ms: {parts}")
