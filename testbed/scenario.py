"""The system under study. The defaults are the paper's Table I."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from testbed.errors import InputError
from testbed.limits import MAX_ANTENNAS, MAX_BAND_ENTRIES, MAX_SCATTERERS, MAX_SUBBANDS, MAX_USERS
from testbed.schema import (
    AnyCase,
    Count,
    Dbm,
    Decibels,
    Hertz,
    Metres,
    Number,
    Seconds,
    Table,
    Watts,
)

Fraction = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
NoiseLevel = Annotated[Dbm, Field(ge=-250, le=50)]


class Scenario(Table):
    """Geometry, coherence block, powers and the circuit power model."""

    antennas: Count = Field(100, ge=1, le=MAX_ANTENNAS, description="M")
    users: Count = Field(4, ge=1, le=MAX_USERS, description="K")
    subbands: Count = Field(
        1, ge=1, le=MAX_SUBBANDS, description="F, the coherence blocks that fade independently"
    )
    trials: Count = Field(1000, ge=2, description="Monte-Carlo draws, unless a command says")

    array_length_m: Metres = Field(60.0, gt=0, description="L")
    array_rows: Count = Field(1, ge=1, description="More than 1 makes the array planar")
    min_distance_m: Metres = Field(5.0, gt=0, description="d_min")
    max_distance_m: Metres = Field(30.0, gt=0, description="d_max")
    path_loss_exponent: Number = Field(2.5, ge=0, le=10, description="γ")
    gain_at_1m: Number = Field(2.95e-4, gt=0, description="b_0, as a power ratio")
    regions: Count = Field(3, ge=1, le=64, description="N_c, visibility regions per user")
    region_min_fraction: Fraction = Field(0.1, description="Least N_ik, over M")
    region_max_fraction: Fraction = Field(0.3, description="Greatest N_ik, over M")

    channel_model: Annotated[Literal["rayleigh", "near-field"], AnyCase] = Field(
        "rayleigh", description="The paper's `rayleigh`, or spherical waves: `near-field`"
    )
    wavelength_m: Metres = Field(0.125, ge=1e-6, description="λ, in the near field")
    rician_factor_db: Decibels = Field(
        10.0, ge=-300, le=300, description="Direct over scattered power, in the near field"
    )
    scatterers: Count = Field(16, ge=1, le=MAX_SCATTERERS, description="In the near field")

    bandwidth_hz: Hertz = Field(20e6, gt=0, description="B")
    coherence_bandwidth_hz: Hertz = Field(100e3, gt=0, description="B_C")
    coherence_time_s: Seconds = Field(2e-3, gt=0, description="T_C")
    pilot_length: Count | None = Field(None, ge=1, description="τ_p; K if left out")
    uplink_fraction: Fraction = Field(0.4, description="ε_u; the downlink has ε_d = 1 − ε_u")

    noise_ul_dbm: NoiseLevel = Field(-100.0, description="σ²_UL")
    noise_dl_dbm: NoiseLevel = Field(-80.0, description="σ²_DL")
    pilot_power_w: Watts = Field(0.1, gt=0, description="p_p, per user")
    ul_power_w: Watts = Field(0.1, gt=0, description="p_UL, per user")
    dl_power_w: Watts = Field(1.0, gt=0, description="P_DL, shared equally by the users")

    ul_efficiency: Efficiency = Field(0.5, description="η_UL, of the users' amplifiers")
    dl_efficiency: Efficiency = Field(0.4, description="η_DL, of the array's amplifiers")
    flops_per_joule: Number = Field(75e9, gt=0, description="L_BS")
    fixed_power_w: Watts = Field(10.0, ge=0, description="P_FIX")
    oscillator_power_w: Watts = Field(0.2, ge=0, description="P_LO, the table's P_SYN")
    antenna_power_w: Watts = Field(0.2, ge=0, description="P_BS, per active antenna")
    user_power_w: Watts = Field(0.2, ge=0, description="P_UE, per user")
    coding_w_per_gbps: Number = Field(0.1, ge=0, description="P_COD")
    decoding_w_per_gbps: Number = Field(0.8, ge=0, description="P_DEC")
    backhaul_w_per_gbps: Number = Field(0.25, ge=0, description="P_BT")

    @property
    def tau_c(self) -> float:
        """Symbols in a coherence block."""
        return self.coherence_time_s * self.coherence_bandwidth_hz

    @property
    def tau_p(self) -> int:
        """Pilot symbols in a coherence block."""
        return self.pilot_length or self.users

    @property
    def tau_u(self) -> float:
        """Uplink data symbols in a coherence block."""
        return self.uplink_fraction * (self.tau_c - self.tau_p)

    @property
    def tau_d(self) -> float:
        """Downlink data symbols in a coherence block."""
        return (1 - self.uplink_fraction) * (self.tau_c - self.tau_p)

    @property
    def noise_ul_w(self) -> float:
        return float(10 ** (self.noise_ul_dbm / 10 - 3))

    @property
    def noise_dl_w(self) -> float:
        return float(10 ** (self.noise_dl_dbm / 10 - 3))

    def sized(self, antennas: int, users: int) -> Self:
        """This scenario with another M and K."""
        if (antennas, users) == (self.antennas, self.users):
            return self
        return self.replace(antennas=antennas, users=users)

    @field_validator("*", mode="before")
    @classmethod
    def _one_value(cls, value: Any) -> Any:
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
            raise InputError(
                f"{value!r:.80} is a list, but a scenario has one value, the same for all users.",
                "Give one number. To step through several, give the list to a sweep; to give each "
                'user its own power, set power_control = "max-min" in the processing.',
            )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tau_p < self.users:
            raise InputError(
                f"pilot_length = {self.tau_p} cannot keep {self.users} users orthogonal.",
                f"Set it to {self.users} or more, or leave it out.",
            )
        if self.tau_p >= self.tau_c:
            raise InputError(
                f"{self.tau_p} pilot symbols (users = {self.users}) leave no room for data in "
                f"a coherence block of {self.tau_c:g} symbols.",
                "Use fewer users, or raise coherence_time_s or coherence_bandwidth_hz.",
            )
        if self.subbands * self.antennas * self.users > MAX_BAND_ENTRIES:
            raise InputError(
                f"subbands × antennas × users = {self.subbands:,} × {self.antennas:,} × "
                f"{self.users:,} is above the limit of {MAX_BAND_ENTRIES:,}.",
                "Use fewer subbands.",
            )
        if self.antennas % self.array_rows:
            raise InputError(
                f"{self.antennas} antennas do not fill array_rows = {self.array_rows} equal rows.",
                "Make antennas a multiple of array_rows.",
            )
        for low, high in (
            ("min_distance_m", "max_distance_m"),
            ("region_min_fraction", "region_max_fraction"),
        ):
            if getattr(self, low) > getattr(self, high):
                raise InputError(f"{low} is above {high}.", "Swap them or change one.")
        return self


TABLE_I = Scenario()
