"""The downlink's SE under each motion mode, against a still room under `ignore`.

Two FMComms5 in the office, with M = 100, K = 4, HRNP, ZF and N = 6.
"""

import testbed

BLOCKS = 12
RADIOS = [{"name": role, "role": role, "board": "fmcomms5"} for role in ("array", "user")]
DOPPLERS_HZ = (0, 0.3, 1, 3, 10)


def run(motion, doppler_hz, **options):
    bench = {
        "radio": RADIOS,
        "scenario": {"trials": 20},
        "waveform": {"kind": "ofdm"},
        "calibration": {"motion": motion},
        "safety": {"max_tx_gain_db": 0},
        "sim": {"environment": "office", "doppler_hz": doppler_hz},
    }
    return testbed.run(bench, blocks=BLOCKS, **options)


def main():
    still = run("ignore", 0).measured.se_dl
    print(f"Downlink SE over {still:.1f} bit/s/Hz, in {BLOCKS} blocks")
    print(f"{'':8}" + "".join(f"{hz:6g} Hz" for hz in DOPPLERS_HZ) + "   wait")
    for motion in ("ignore", "track", "freeze"):
        results = [run(motion, hz) for hz in DOPPLERS_HZ]
        shares = "".join(f"{result.measured.se_dl / still:9.1%}" for result in results)
        print(f"{motion:8}{shares} {results[0].turnaround_s * 1e3:4.0f} ms")
    alone = run("track", 1).measured.se_dl
    among = next(v for v in run("track", 1, n="4..12").variants if v.n == 6).measured.se_dl
    print(f"track at 1 Hz, among nine variants: {among / alone:.1%} of what it gets alone")


if __name__ == "__main__":
    main()
