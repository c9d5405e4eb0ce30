"""A whole bench, checked before any radio is touched."""

from collections import Counter
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self, cast

from pydantic import Field, model_validator

from testbed.bench.boards import default_sample_rate_hz
from testbed.bench.experiment import Experiment
from testbed.bench.meter import MeterTable
from testbed.bench.method import Checks, Motion, Overlay, Waveform
from testbed.bench.radios import RadioTable, Rf, Role, Safety
from testbed.bench.simulation import Simulation
from testbed.bench.survey_folder import is_survey, surveyed_sizes
from testbed.errors import InputError
from testbed.limits import MAX_RADIOS
from testbed.mimo.processing import Processing
from testbed.scenario import Scenario
from testbed.schema import Table
from testbed.textfile import read_toml

_OFDM_RATE_HZ = 20e6


class Bench(Table):
    """The radios, and the experiment to run on them. Only the radios lack a default."""

    scenario: Scenario = Scenario()
    processing: Processing = Processing()
    experiment: Experiment = Experiment()
    overlay: Overlay = Overlay()
    waveform: Waveform = Waveform()
    calibration: Checks = Checks()
    rf: Rf = Rf()
    safety: Safety = Safety()
    sim: Simulation = Simulation()
    meter: MeterTable | None = None
    radio: tuple[RadioTable, ...] = Field((), max_length=MAX_RADIOS)

    @property
    def sample_rate_hz(self) -> float:
        usual_hz = default_sample_rate_hz([radio.hardware for radio in self.radio])
        return self.rf.sample_rate_hz or max(usual_hz, _OFDM_RATE_HZ * self.waveform.wideband)

    @property
    def bandwidth_hz(self) -> float:
        """OFDM equalizes the filters' slope. A single carrier must stay well clear of it."""
        return self.rf.bandwidth_hz or self.sample_rate_hz * (1 if self.waveform.wideband else 4)

    @property
    def motion(self) -> Motion:
        """How the downlink meets a room that moves."""
        return self.calibration.motion or ("track" if self.waveform.wideband else "ignore")

    def radios(self, role: Role) -> tuple[RadioTable, ...]:
        """The radios of one side, in the order that numbers their channels."""
        return tuple(radio for radio in self.radio if radio.role == role)

    def variants(self) -> tuple[Processing, ...]:
        """Every processing that a run applies to each block. The first gives the headline."""
        base = self.processing.replace(group=self._group_size())
        return self.experiment.expand(base, self.scenario.antennas, self.scenario.users)

    def with_processing(self, **values: Any) -> Self:
        """This bench with another ``scheme``, ``selector`` or ``n``, each one or several."""
        processing = self.processing
        stepped = {key: steps for key, steps in self.experiment if steps is not None}
        for key, value in values.items():
            if callable(value):
                processing = processing.replace(**{key: value})
                stepped.pop(key, None)
            elif value is not None:
                stepped[key] = value
        return self.replace(processing=processing, experiment=Experiment.parse(stepped))

    def _group_size(self) -> int:
        boards = [radio.hardware for radio in self.radios("array")]
        if self.processing.group == "segment":
            return min(self.scenario.antennas, sum(board.channels for board in boards))
        if self.processing.group != "chip":
            return self.processing.group_size
        if len({board.channels_per_chip for board in boards}) > 1:
            raise InputError(
                'group = "chip" needs array radios whose chips all have as many channels.',
                'Use group = "segment" or a number.',
            )
        return boards[0].channels_per_chip

    @model_validator(mode="before")
    @classmethod
    def _keys_in_their_tables(cls, data: Any) -> Any:
        """A key under the wrong heading is told where it belongs, and not what it resembles."""
        if not isinstance(data, Mapping):
            return data
        known = {
            name: type(field.default).model_fields
            for name, field in cls.model_fields.items()
            if isinstance(field.default, Table)
        }
        places: dict[str, Any] = {"": (data, cls.model_fields)}
        places |= {f"{name}: ": (data.get(name), keys) for name, keys in known.items()}
        for place, (given, keys) in places.items():
            for key in given if isinstance(given, Mapping) else ():
                home = next((name for name in known if key in known[name]), None)
                if home and key not in keys:
                    raise InputError(f"{place}unknown key {key!r}.", f"It belongs under [{home}].")
        return data

    @model_validator(mode="after")
    def _sized_by_a_survey(self) -> Self:
        """A survey in the overlay gives the antennas and users that the scenario leaves out."""
        for source in filter(is_survey, (self.overlay.mask, self.overlay.channels)):
            sizes, stated = surveyed_sizes(cast(Path, source)), self.scenario.model_fields_set
            unstated = {key: size for key, size in sizes.items() if key not in stated}
            vars(self)["scenario"] = self.scenario.replace(**unstated)
        return self

    @model_validator(mode="after")
    def _radios_fit(self) -> Self:
        for role in ("array", "user"):
            if not self.radios(role):
                raise InputError(
                    f'no [[radio]] has role = "{role}".',
                    "Add one with a name, that role and a board; 'xlmimo init' writes an example.",
                )
        for key in ("name", "uri", "serial"):
            for value, count in Counter(getattr(radio, key) for radio in self.radio).items():
                if value and count > 1:
                    raise InputError(f"two radios have {key} = {value!r}.", "Give each its own.")
        for radio in self.radio:
            radio.hardware.check_tuning(self.rf.carrier_hz, self.sample_rate_hz)
        return self

    @model_validator(mode="after")
    def _subbands_fit(self) -> Self:
        """Unless the scenario says otherwise, each subcarrier is a subband."""
        stated, most = self.scenario, self.waveform.subcarriers if self.waveform.wideband else 1
        if "subbands" not in stated.model_fields_set:
            stated.replace(subbands=most)  # for its checks
            vars(self)["scenario"] = scenario = stated.model_copy()
            scenario.default_to({"subbands": most})
        elif stated.subbands > most:
            raise InputError(
                f"scenario.subbands = {stated.subbands} is more than the waveform's "
                f"{most} subcarrier{'s' * (most > 1)}.",
                "Lower it, or leave it out." if most > 1 else 'Set waveform.kind = "ofdm".',
            )
        return self

    @model_validator(mode="after")
    def _processing_fits(self) -> Self:
        try:
            self.variants()
        except InputError as error:
            table = "experiment" if self.experiment.model_fields_set else "processing"
            raise InputError(f"{table}: {error.cause}", error.remedy) from None
        return self

    @model_validator(mode="after")
    def _within_safety(self) -> Self:
        if self.rf.tx_gain_db is not None and self.rf.tx_gain_db > self.safety.max_tx_gain_db:
            raise InputError(
                f"rf.tx_gain_db = {self.rf.tx_gain_db:g} is above the ceiling, "
                f"safety.max_tx_gain_db = {self.safety.max_tx_gain_db:g}.",
                "Lower the gain, or raise the ceiling if the receivers and the rules allow it.",
            )
        # The default bands bind only the backends that drive boards; stated ones bind always.
        if "allowed_bands_hz" in self.safety.model_fields_set:
            self.safety.check_band(self.rf.carrier_hz, self.sample_rate_hz)
        return self


def load_bench(path: Path | str) -> Bench:
    """Read and check a bench file."""
    path = Path(path)
    return Bench.parse(read_toml(path), where=str(path), folder=path.absolute().parent)


BenchLike = Bench | Mapping[str, Any] | Path | str


def as_bench(bench: BenchLike) -> Bench:
    """A bench from its file, from its tables as a dictionary, or as it is."""
    if isinstance(bench, Bench):
        return bench
    return load_bench(bench) if isinstance(bench, PathLike | str) else Bench.parse(bench)
