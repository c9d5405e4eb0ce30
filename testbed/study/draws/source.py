"""Where channels come from. Sweeps, a run's reference and its overlay all draw from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sim.fading.channel import Geometry, complex_normal, draw_band_h, draw_channels
from sim.fading.near_field import NearField, draw_spherical_fading
from testbed.arrays import Channel, Real
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.study.channel_files import ChannelSet, load_channels
from testbed.study.draws.masks import Masks, MaskSource, load_masks


class Factors(NamedTuple):
    """Which factors of the model's ``h = a ⊙ √b ⊙ h̄`` to apply."""

    regions: bool = True
    path_loss: bool = True
    fading: bool = True


@dataclass(frozen=True)
class ChannelSource:
    """The scenario's model or a file, under the model's visibility regions or a given mask."""

    file: ChannelSet | None = None
    masks: Masks | None = None
    in_order: bool = False
    """Play the file's time axis with fixed users, one step for each trial."""

    @classmethod
    def open(
        cls,
        channels: Any = None,
        variable: str | None = None,
        axes: str | None = None,
        gain_db: float | str | None = None,
        in_order: bool = False,
        mask: MaskSource | None = None,
    ) -> "ChannelSource":
        """Read ``channels`` and ``mask``, each a file or an array."""
        if channels is None or isinstance(channels, ChannelSet):
            file = channels
        else:
            file = load_channels(channels, variable, axes, gain_db)
        if in_order and not (file and file.times > 1):
            raise InputError(
                "in_order plays a channel file's time axis, but there is none.",
                "Give a file with an axis called 'time' in its axes, or drop in_order.",
            )
        return cls(file, None if mask is None else load_masks(mask), in_order)

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that cannot be drawn."""
        if self.masks:
            self.masks.check(scenario.antennas, scenario.users)
        if self.file:
            self.draw(scenario, range(1), np.random.default_rng(0))

    def draw(
        self,
        scenario: Scenario,
        trials: range,
        rng: np.random.Generator,
        only: Factors | None = None,
    ) -> Channel:
        """``[trials, F, M, K]``. The trials' numbers pick the mask's draw and the file's time.

        With ``only``, the model is drawn factor by factor, and some can be left out.
        """
        if self.file:
            h = self._from_file(self.file, scenario, trials, rng)
            return h * self.masks.of(trials)[:, None] if self.masks else h
        if only is None and not self.masks and scenario.channel_model == "rayleigh":
            return draw_band_h(scenario, len(trials), scenario.subbands, rng)
        return self._from_factors(scenario, trials, rng, only or Factors())

    def notes(self, scenarios: Sequence[Scenario]) -> list[str]:
        """What was read and how it is used, and which of the scenarios' keys do nothing."""
        notes = [self.file.note, *self._use_of(self.file, scenarios)] if self.file else []
        notes += [self.masks.note] if self.masks else []
        for key, field in Scenario.model_fields.items():
            changed = any(getattr(scenario, key) != field.default for scenario in scenarios)
            if changed and (why := self._why_idle(key, scenarios)):
                notes.append(f"{key} has no effect {why}.")
        return notes

    def _from_file(
        self, file: ChannelSet, s: Scenario, trials: range, rng: np.random.Generator
    ) -> Channel:
        if self.in_order:
            return file.play(trials, s.users, s.subbands)
        if s.subbands > 1:
            return file.draw_band(len(trials), s.users, s.subbands, rng)
        return file.draw(len(trials), s.users, rng)[:, None]

    def _from_factors(
        self, s: Scenario, trials: range, rng: np.random.Generator, only: Factors
    ) -> Channel:
        """The mask and the path loss hold for the band."""
        drawn = draw_channels(s, len(trials), rng)
        regions = drawn.visible if only.regions else np.ones_like(drawn.visible)
        gain: Real = drawn.path_gain if only.path_loss else np.asarray(drawn.path_gain.mean())
        amplitude = (self.masks.of(trials) if self.masks else regions) * np.sqrt(gain)
        if not only.fading:
            fading = np.ones((len(trials), s.subbands, s.antennas, s.users), complex)
        elif s.channel_model == "near-field":
            fading = draw_spherical_fading(s, drawn.user_xy_m, rng)
        else:
            more = complex_normal(rng, (len(trials), s.subbands - 1, s.antennas, s.users))
            fading = np.concatenate([drawn.fading[:, None], more], axis=1)
        return np.ascontiguousarray(amplitude[:, None] * fading)

    def _use_of(self, file: ChannelSet, scenarios: Sequence[Scenario]) -> list[str]:
        notes, subcarriers = [], len(file.band)
        if (subbands := max(scenario.subbands for scenario in scenarios)) > 1:
            notes.append(
                f"The subbands are spread evenly over the file's {subcarriers} live subcarriers."
                if subcarriers > 1
                else f"The file has no subcarriers, so all {subbands} subbands have one channel."
            )
        elif subcarriers > 1:
            notes.append(
                f"Each trial has one of the file's {subcarriers} subcarriers. With subbands = "
                f"{subcarriers} it has the whole band."
            )
        if self.in_order:
            notes.append(
                f"The file's {file.times:,} times are played in order, starting over after the "
                "last, with the first K users of those that have the fewest gaps. Intervals "
                "assume independent trials, so they are too narrow if the channel changes slowly."
            )
        return notes

    def _why_idle(self, key: str, scenarios: Sequence[Scenario]) -> str:
        if key in ("antennas", "users", "subbands", "bandwidth_hz"):
            return ""
        if self.file and (hasattr(NearField, key) or key == "channel_model"):
            return "on channels from a file"
        if self.masks and key.startswith("region"):
            return "under a mask"
        rayleigh = all(scenario.channel_model == "rayleigh" for scenario in scenarios)
        if rayleigh and hasattr(NearField, key) and not hasattr(Geometry, key):
            return 'unless channel_model is "near-field"'
        return ""


MODEL = ChannelSource()
"""The scenario's own model, with nothing from a file."""
