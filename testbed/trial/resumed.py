"""The blocks that a resumed run adds to, and what must be as it was for them to be averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from testbed.bench import Bench
from testbed.errors import InputError
from testbed.radio.protocol import Identity
from testbed.study.rows import Row
from testbed.trial.input_files import changed_file
from testbed.trial.results import Header
from testbed.trial.scoring.tally import Tally

_ELSEWHERE = "or record in a new folder and use 'xlmimo compare'."


@dataclass(frozen=True)
class Earlier:
    header: Header
    blocks: int
    tally: Tally
    """It has those blocks, and is the run's to add to."""
    notes: tuple[str, ...]

    def as_begun(self, bench: Bench) -> Bench:
        """A default that has changed since must not change how the run goes on."""
        checks = bench.calibration.replace(motion=self.header.bench.calibration.motion)
        return bench.model_copy(update={"calibration": checks})

    def require_same_draws(self, references: Sequence[Row], channels_note: str | None) -> None:
        """A bench holds only the names of files and functions, and those may have been edited."""
        if file := changed_file(self.header.channels_note, channels_note):
            raise InputError(
                f"{file} is not as it was when the run began.", f"Restore it, {_ELSEWHERE}"
            )
        variants = self.header.bench.variants()
        for variant, then, now in zip(variants, self.header.references, references, strict=True):
            margin = (then.ee_ci95 or 0.0) + (now.ee_ci95 or 0.0) + 1e-6 * then.ee_bit_per_j
            if abs(now.ee_bit_per_j - then.ee_bit_per_j) > margin:
                raise InputError(
                    f"The reference EE of {variant.label} was {then.ee_bit_per_j / 1e6:.1f} Mbit/J "
                    f"and is now {now.ee_bit_per_j / 1e6:.1f}, so a function or a channel file "
                    "has changed since the run began.",
                    f"Restore it, {_ELSEWHERE}",
                )

    def continued_by(self, header: Header) -> Header:
        """The header of all the blocks, if the new run has the same radios."""
        for name, then in self.header.identities.items():
            if (now := _described(header.identities[name])) != _described(then):
                raise InputError(
                    f"Radio {name!r} was {_described(then)} when the run began, and is now {now}.",
                    f"Connect the same radio, {_ELSEWHERE}",
                )
        return replace(self.header, blocks=self.blocks + header.blocks)


def _described(identity: Identity) -> str:
    return f"the {identity.origin} {identity.board} with serial {identity.serial or 'unknown'}"
