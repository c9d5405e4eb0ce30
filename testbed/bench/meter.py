"""The bench's ``[meter]`` table."""

import re
from datetime import UTC, date, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from testbed.bench.uri import normalise_uri
from testbed.errors import InputError
from testbed.schema import AnyCase, FilePath, Seconds, Table


@lru_cache(maxsize=16)
def time_zone(name: str) -> tzinfo | None:
    """The zone of ``UTC``, ``+02:00`` or ``Europe/Berlin``; None, as in `datetime`, is local."""
    if name.lower() == "local":
        return None
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?i:UTC|GMT)? ?([-+])([01]?[0-9])(?::?([0-5][0-9]))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{name!r} is not a time zone.",
            'Write "local", "UTC", an offset such as "+02:00" or a name such as "Europe/Berlin".',
        ) from None


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


_DISTURBING = re.compile(
    r"(?i)(a|auto|self)?(cal|calib\w*|tst|test\w*)\d*"
    r"|(diag|adj|zero|autozero|null|align|degauss|demag|autoset|rst|reset|preset)\w*"
)
"""Many instruments run these when asked for their result, which switches outputs and relays."""


def _one_query(text: str) -> str:
    if not re.fullmatch(r":?[A-Za-z][\w:]*\?( [\w@(),: ]+)?", text, re.ASCII):
        raise InputError(
            f"{text!r} is not one SCPI query, and a meter never changes an instrument.",
            'Write one such as "MEAS:VOLT?", "MEAS:VOLT? CH2" or "MEAS:VOLT? (@2)".',
        )
    if any(map(_DISTURBING.fullmatch, re.findall(r"\w+", text.partition("?")[0]))):
        raise InputError(
            f"{text!r} may calibrate, test or reset the instrument, and a meter never changes one.",
            'Ask for a reading, such as "MEAS:POW?", "FETC:VOLT?" or "READ?".',
        )
    return text


_OneOrMore = BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)
_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=256)]
_Texts = Annotated[tuple[_Text, ...], _OneOrMore, Field(max_length=64)]
_Query = Annotated[_Text, AfterValidator(_one_query)]
_Queries = Annotated[tuple[_Query, ...], _OneOrMore, Field(max_length=64)]
_Uri = Annotated[_Text, AfterValidator(normalise_uri)]
_Uris = Annotated[tuple[_Uri, ...], _OneOrMore, Field(max_length=64)]
_Moment = Annotated[_Text, BeforeValidator(lambda v: v.isoformat() if isinstance(v, date) else v)]


class LogFormat(Table):
    """How to read a logger's CSV, where the file does not show it."""

    time_column: _Texts = Field((), description="csv: the time's column, or the date's and time's")
    power_column: _Texts = Field((), description="csv: the power's column; several are added")
    voltage_column: _Texts = Field((), description="csv: without a power column, the voltage's")
    current_column: _Texts = Field((), description="csv: the current's, one for each voltage")
    units: _Texts = Field(
        (), description='csv: for numbers that have none, such as `"mW"` or `["V", "mA", "0.1 s"]`'
    )
    decimal: Literal[".", ","] | None = Field(None, description="csv: the decimal mark")
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = Field(
        None, description="csv: how to read 01/02/2026: `dmy`, `mdy` or `ymd`"
    )
    timezone: Annotated[_Text, AfterValidator(_known_zone)] | None = Field(
        None, description="csv: of times that name none: `local`, `UTC`, `+02:00`, `Europe/Berlin`"
    )
    start: _Moment | None = Field(
        None, description="csv: when the first row was logged, if the rows have no date"
    )
    clock_offset_s: Seconds = Field(
        0.0, description="csv: how far the logger's clock is ahead of this computer's"
    )
    max_age_s: Seconds | None = Field(
        None,
        gt=0,
        description="A reading counts this far away in time; twice their spacing, to 5 s",
    )

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        self._check_sum("column")
        if len(self.time_column) > 2:
            raise InputError("time_column names too many.", "Name one, or the date and the time.")
        return self

    def _check_sum(self, noun: str) -> None:
        power, volts, amps = (getattr(self, f"{q}_{noun}") for q in ("power", "voltage", "current"))
        if power and (volts or amps):
            raise InputError(
                f"power_{noun} is given beside voltage_{noun} or current_{noun}.",
                "Give the power, or else voltage and current.",
            )
        if len(volts) != len(amps):
            raise InputError(
                f"voltage_{noun} names {len(volts)} and current_{noun} names {len(amps)}.",
                "Give one current for each voltage.",
            )


# For each source: the keys of which one must be given, and the others that it takes.
_KEYS = {
    "iio": (("radio", "uri"), ("sensors",)),
    "scpi": (("resource",), ("power_query", "voltage_query", "current_query", "timeout_s")),
    "csv": (("log",), tuple(LogFormat.model_fields)),
}


class MeterTable(LogFormat):
    """Where metered power comes from."""

    covers: _Text = Field(description="What it measures, in your words; shown beside its watts")
    source: Annotated[Literal["iio", "scpi", "csv"], AnyCase] = Field(
        description="`iio` sensors, a `scpi` supply or a logger's `csv`"
    )
    interval_s: Seconds = Field(0.1, ge=0.001, le=60, description="Between looks at the source")

    radio: _Texts = Field((), description="iio: the bench radio with the sensors, or several")
    uri: _Uris = Field((), description="iio: the address of another board, or several")
    sensors: _Texts = Field((), description="iio: device ids to add, if a board has more than one")

    resource: _Text | None = Field(None, description="scpi: such as `TCPIP::HOST::5025::SOCKET`")
    power_query: _Queries = Field((), description="scpi: asks for watts; several are added")
    voltage_query: _Queries = Field((), description="scpi: `MEAS:VOLT?` if no query is given")
    current_query: _Queries = Field((), description="scpi: `MEAS:CURR?`; one for each voltage")
    timeout_s: Seconds = Field(2.0, gt=0, le=60, description="scpi: wait this long for an answer")

    log: FilePath | None = Field(None, description="csv: the file, which may still be growing")

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        needed, optional = _KEYS[self.source]
        if not any(getattr(self, key) for key in needed):
            raise InputError(
                f'source = "{self.source}" needs {" or ".join(needed)}.',
                "Add it: a meter is never searched for.",
            )
        allowed = {"covers", "source", "interval_s", "max_age_s", *needed, *optional}
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if key not in allowed and value != field.default:
                raise InputError(f'source = "{self.source}" does not use {key}.', "Remove it.")
            if isinstance(value, tuple) and len(set(value)) < len(value) and "voltage" not in key:
                raise InputError(f"{key} names the same thing twice.", "Remove one.")
        self._check_sum("query")
        return self
