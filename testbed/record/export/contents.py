"""What an export holds. docs/recording.md lists the names."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.arrays import Real
from testbed.bench import Bench
from testbed.mimo import sinr
from testbed.mimo.processing import Processing
from testbed.phy.alignment import subcarrier_numbers
from testbed.record.export.level import SCALING, level_arrays
from testbed.record.reading.block import RecordedBlock
from testbed.record.reading.reader import Recording
from testbed.trial.link.modems import modem_of
from testbed.trial.results import BlockResult, Header, Outcome

Arrays = dict[str, NDArray[Any]]


def run_facts(recording: Recording, variant: int, notes: Sequence[str]) -> Arrays:
    """What holds for all blocks."""
    header, bench = recording.header, recording.header.bench
    numbers = subcarrier_numbers(bench.waveform.subcarriers) if bench.waveform.wideband else [0]
    facts = {
        "origin": header.origin,
        "backend": header.backend,
        "seed": header.seed,
        "variant": bench.variants()[variant].label,
        "carrier_hz": bench.rf.carrier_hz,
        "subcarrier_hz": np.multiply(numbers, bench.sample_rate_hz / bench.waveform.fft_size),
        "bench": json.dumps(bench.model_dump(mode="json")),
        "notes": "\n".join(notes),
        "scaling": SCALING,
    }
    return {name: np.asarray(value) for name, value in facts.items()}


def block_arrays(block: RecordedBlock, variant: int) -> Arrays:
    """One block's part of each array. A single carrier is given an axis of one subcarrier."""
    bench, outcome = block.bench, block.outcome(variant)
    band: dict[str, Any] = {
        "selected": outcome.selected,
        "overlay": block.plan.overlay_on(modem_of(bench.waveform).band),
        **_per_subcarrier(outcome),
    }
    flat: dict[str, Any] = (
        _per_block(block.result, outcome, bench) | _user_se(outcome, bench) | _coded(outcome)
    )
    flat |= level_arrays(block)
    if block.shots:
        weights = block.weights(variant)
        band |= {"h_est": block.h_est, "h_sounded": block.h_sounded, "v": weights.v, "w": weights.w}
        band |= {} if block.h_fed_back is None else {"h_fed_back": block.h_fed_back}
        flat |= {"noise_w": block.noise_w}
        if weights.powers is not None:
            flat |= {"power_factor_ul": weights.powers.ul, "power_factor_dl": weights.powers.dl}
    band = {name: x if bench.waveform.wideband else x[None] for name, x in band.items()}
    return {name: np.asarray(value) for name, value in (band | flat).items()}


def user_rows(
    header: Header, result: BlockResult, processing: Processing, outcome: Outcome
) -> Iterator[dict[str, Any]]:
    """A row for each user of one block and variant, with its figures over the whole band."""
    lead = {
        "origin": header.origin,
        "variant": processing.label,
        "selector": processing.selector_name,
        "scheme": processing.scheme_name,
        "n": header.bench.scenario.antennas if processing.selector == "all" else processing.n,
        "block": result.index,
    }
    shared, users = _per_block(result, outcome, header.bench), _per_user(outcome, header.bench)
    del shared["block"]
    for user in range(header.bench.scenario.users):
        own = {name: values[user].item() for name, values in users.items()}
        yield lead | {"user": user} | own | {f"block_{key}": x for key, x in shared.items()}


def _per_block(result: BlockResult, outcome: Outcome, bench: Bench) -> dict[str, float]:
    return {
        "block": result.index,
        "start_s": result.start_s,
        "backoff_db": bench.waveform.backoff_of(result.index),
        "n_active": int(outcome.measured.n_active),
        "modeled_power_w": float(outcome.measured.power_w),
        "metered_power_w": np.nan if result.metered_w is None else result.metered_w,
    }


def _per_subcarrier(outcome: Outcome) -> dict[str, Real]:
    figures: dict[str, Real] = {}
    for way, errors in (("ul", outcome.errors_ul), ("dl", outcome.errors_dl)):
        assert errors is not None, "a run sends every downlink"
        figures |= {
            f"sinr_{way}": getattr(outcome.measured, f"sinr_{way}"),
            f"modeled_sinr_{way}": getattr(outcome.modeled, f"sinr_{way}"),
            f"evm_{way}": errors.evm,
            f"symbol_error_rate_{way}": errors.symbol_error_rate,
        }
    return figures


def _user_se(outcome: Outcome, bench: Bench) -> dict[str, Real]:
    return {
        "se_ul": sinr.se_ul(outcome.measured.band_sinr_ul, bench.scenario),
        "se_dl": sinr.se_dl(outcome.measured.band_sinr_dl, bench.scenario),
    }


def _coded(outcome: Outcome) -> Arrays:
    """Each user's transport block, if the run sent any."""
    return {
        f"{name}_{way}": values
        for way, delivery in (outcome.delivery or {}).items()
        for name, values in vars(delivery).items()
    }


def _per_user(outcome: Outcome, bench: Bench) -> Arrays:
    users = bench.scenario.users
    band = {name: x.reshape(-1, users) for name, x in _per_subcarrier(outcome).items()}
    figures = _user_se(outcome, bench)
    for way in ("ul", "dl"):
        for name in (f"sinr_{way}", f"modeled_sinr_{way}"):
            with np.errstate(divide="ignore"):
                figures[f"{name}_db"] = 10 * np.log10(sinr.over_band(band[name]))
        figures[f"evm_rms_{way}_percent"] = 100 * np.sqrt((band[f"evm_{way}"] ** 2).mean(axis=0))
        figures[f"symbol_error_rate_{way}"] = band[f"symbol_error_rate_{way}"].mean(axis=0)
    antennas = outcome.selected.sum(axis=-2).reshape(-1, users).mean(axis=0)
    return figures | {"antennas": antennas} | _coded(outcome)
