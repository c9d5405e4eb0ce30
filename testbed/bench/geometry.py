"""The bench's ``[sim.geometry]`` table: a simulated room in which everything has a place."""

from typing import Annotated

from pydantic import Field

from testbed.limits import MAX_SCATTERERS, MAX_USERS
from testbed.schema import Decibels, Metres, Number, Table

_Coordinate = Annotated[Metres, Field(ge=-1000, le=1000)]
_Point = Annotated[tuple[_Coordinate, ...], Field(min_length=2, max_length=2)]


class WallTable(Table):
    """A straight wall, which weakens every path through it."""

    from_m: _Point = Field(description="One end, as `[x, y]`")
    to_m: _Point = Field(description="The other end")
    loss_db: Decibels = Field(25.0, ge=0, le=200, description="Of a path that crosses it")


class GeometryTable(Table):
    """The room from above. The array's rail runs along the x axis, with antenna 0 at the origin."""

    users_m: tuple[_Point, ...] = Field(
        min_length=1, max_length=MAX_USERS, description="An `[x, y]` for each user channel"
    )
    scatterers_m: tuple[_Point, ...] = Field(
        (), max_length=MAX_SCATTERERS, description="An `[x, y]` for each thing that scatters"
    )
    cross_section_m2: Number = Field(1.0, gt=0, le=1000, description="Of each scatterer")
    wall: tuple[WallTable, ...] = Field((), max_length=256, description="The walls")
    spacing_m: Metres | None = Field(
        None, gt=0, le=10, description="Between antennas; half a wavelength if left out"
    )
    reference_m: _Point = Field((-1.0, 0.0), description="Where a reference channel's antenna is")
