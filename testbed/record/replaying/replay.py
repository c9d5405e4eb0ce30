"""`testbed.replay`: a recording through the same receive code as the run that made it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.processing import OwnScheme, OwnSelector, Processing
from testbed.record.reading.playback import Playback, SentAs
from testbed.record.reading.reader import Entry, Recording, open_recording, refuse
from testbed.record.replaying.meter_log import MeterKeys, open_log
from testbed.record.replaying.references import references_for, without_unknown_references
from testbed.record.stored.bench import with_other_weights
from testbed.record.stored.folder import JOURNAL, DamageError, Skipped
from testbed.record.stored.own_functions import (
    absent_functions,
    is_passed_again,
    keeps_stored_results,
)
from testbed.record.writing.metadata import metadata_faults
from testbed.record.writing.repair import repair_metadata
from testbed.trial.results import Block, BlockResult, MeterInfo
from testbed.trial.scoring.tally import Tally
from testbed.trial.summary import Summary


def replay(
    folder: Path | str,
    *,
    scheme: str | OwnScheme | Iterable[str | OwnScheme] | None = None,
    selector: str | OwnSelector | Iterable[str | OwnSelector] | None = None,
    n: int | str | Iterable[int | str] | None = None,
    select_per: str | Iterable[str] | None = None,
    power_control: str | Iterable[str] | None = None,
    meter_log: Path | str | None = None,
    meter_keys: MeterKeys | None = None,
    skip_damaged: bool = False,
    repair: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Summary:
    """Measure a recorded run again from its samples.

    ``scheme``, ``selector``, ``n``, ``select_per`` and ``power_control`` replace the run's; a
    downlink that was never sent is only modeled. ``meter_log`` is a logger's CSV, read by the
    bench's ``[meter]`` and ``meter_keys``. ``skip_damaged`` leaves damaged blocks out, where
    otherwise they raise. ``repair`` rebuilds the SigMF metadata, and is all that ever writes.
    ``progress`` is called with ``(done, total)``.
    """
    recording = open_recording(folder)
    recorded = recording.header.bench
    bench = with_other_weights(
        recorded,
        scheme=scheme,
        selector=selector,
        n=n,
        select_per=select_per,
        power_control=power_control,
    )
    variants = bench.variants()
    sent_as = _sent_as(recording, variants)
    if meter_log is None and meter_keys is not None:
        raise InputError("Meter keys are given without a log.", "Add --meter-log FILE.")
    meter = None if meter_log is None else open_log(meter_log, recorded, meter_keys)
    if repair:
        repair_metadata(recording)

    header = replace(
        recording.header,
        bench=bench,
        references=references_for(recording.header, bench, sent_as),
        meter=MeterInfo(meter.source, meter.covers, False) if meter else recording.header.meter,
    )
    tally, skipped, playback = Tally(header), Skipped(), Playback(recorded, variants, sent_as)
    on_damage = skipped.note if skip_damaged else refuse
    entries = recording.entries(on_damage)
    progress(0, header.blocks)
    for entry in entries:
        try:
            result = _replayed(recording, entry, playback, sent_as)
        except DamageError as error:
            on_damage(error)
            continue
        if meter is not None:
            result = replace(result, metered_w=meter.mean_power_w(result.start_s, result.end_s))
        tally.add(result, entry.plan.calibration)
        progress(result.index + 1, header.blocks)

    summary = without_unknown_references(tally.summary(entries.stopped), bench)
    if (cause := skipped.first_cause) and not summary.blocks:
        instead = "" if JOURNAL in cause else "; 'xlmimo report' needs no samples"
        raise DamageError(cause, f"No whole block is left. Restore it from a copy{instead}.")
    problems = entries.notes if meter is None else filter(None, [meter.problem])
    notes = (*summary.notes, *problems, *_notes(recording, bench, summary), *skipped.notes)
    return replace(summary, notes=notes)


def _sent_as(recording: Recording, variants: tuple[Processing, ...]) -> SentAs:
    numbers = {sent.label: i for i, sent in enumerate(recording.header.bench.variants())}
    for variant in variants:
        new = variant.label not in numbers
        if not recording.has_samples and (new or is_passed_again(variant)):
            raise InputError(
                f"{recording.folder} was recorded without samples, so {variant.label} cannot be "
                "measured from it.",
                "Replay it as it is, or run again without --no-samples.",
            )
        if new and (absent := absent_functions(variant)):
            raise absent[0].refusal()
    return [numbers.get(variant.label) for variant in variants]


def _replayed(
    recording: Recording, entry: Entry, playback: Playback, sent_as: SentAs
) -> BlockResult:
    result, shots = entry.result, recording.shots(entry)
    if result.status != "kept":
        return result
    if recording.has_samples:
        return playback.result(Block(result, entry.plan, shots))
    return replace(result, outcomes=tuple(result.outcomes[n] for n in sent_as if n is not None))


def _notes(recording: Recording, bench: Bench, summary: Summary) -> Iterator[str]:
    if not recording.has_samples:
        yield "The recording has no samples. These are its stored results, not measured again."
        return
    unsent = [variant.label for variant in summary.variants if variant.measured.se_dl is None]
    if unsent and summary.kept:
        yield (
            f"No downlink was sent with the weights of {_some(unsent)}. The uplink is measured "
            "afresh from the samples. The downlink, and with it throughput and EE, is modeled only."
        )
    if stored := [v.label for v in bench.variants() if keeps_stored_results(v, bench)]:
        yield (
            f"The results of {_some(stored)} are the stored ones. To measure them again, pass the "
            "scheme's function to testbed.replay."
        )
    if summary.blocks and (faults := metadata_faults(recording.folder)):
        yield (
            f"The SigMF metadata is not whole: {'; '.join(faults)}. A replay does not need it. "
            "For other tools, 'xlmimo replay --repair' rebuilds it."
        )


def _some(labels: list[str]) -> str:
    return ", ".join(labels[:4]) + (f" and {len(labels) - 4} more" if labels[4:] else "")
