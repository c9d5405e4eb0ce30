"""The base of every table that users write, and its errors in their words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from testbed import units
from testbed.errors import InputError, suggest


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{str(value).lower()} is not a number.", "Write a number.")
    return value


def _quantity(allowed: Mapping[str, float]) -> BeforeValidator:
    return BeforeValidator(
        lambda v: units.parse_quantity(v, allowed) if isinstance(v, str) else _number(v)
    )


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


AnyCase = BeforeValidator(lambda v: v.strip().lower() if isinstance(v, str) else v)
Count = Annotated[int, BeforeValidator(_number)]
Number = Annotated[float, BeforeValidator(_number)]
Hertz = Annotated[float, _quantity(units.HERTZ)]
SampleRate = Annotated[float, _quantity(units.SAMPLE_RATE)]
Seconds = Annotated[float, _quantity(units.SECONDS)]
Watts = Annotated[float, _quantity(units.WATTS)]
Metres = Annotated[float, _quantity(units.METRES)]
Decibels = Annotated[float, _quantity(units.DECIBELS)]
Dbm = Annotated[float, _quantity(units.DBM)]
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path that, if relative, starts from the folder of the file that names it."""


class Table(BaseModel):
    """A frozen, checked table. Keys match in any case; an unknown one is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(error.errors()[0], "", keys) from None

    # So that pydantic still checks a table within a table itself, and keeps the key's whole path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def parse(cls, data: Any, where: str = "", folder: Path | None = None) -> Self:
        """Check ``data``, or raise an `InputError` that names the key under ``where``."""
        try:
            return cls.model_validate(data, context={"folder": folder or Path.cwd()})
        except ValidationError as error:
            raise _explain(error.errors()[0], where, data) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return self.parse(given | changes)

    def default_to(self, values: Mapping[str, Any]) -> None:
        """For a validator: defaults that follow from other keys. They do not count as stated."""
        vars(self).update({k: v for k, v in values.items() if k not in self.model_fields_set})

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        table: dict[str, Any] = {}
        for typed, value in data.items():
            key = str(typed).strip().lower()
            if key not in cls.model_fields:
                raise InputError(f"unknown key {typed!r}.", cls._remedy_for(key))
            if key in table:
                raise InputError(f"the key {key!r} is given twice.", "Remove one.")
            table[key] = value
        return table

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        return suggest(key, cls.model_fields)


_PLAIN_WORDS = {
    "model_type": "It must be a table of keys",
    "dict_type": "It must be a table of keys",
    "tuple_type": "It must be a list, in square brackets. Tables in a list are headed [[name]]",
    "too_short": "It must have at least {min_length} entries",
    "string_type": "It must be text, in quotes",
    "string_too_short": "It must not be empty",
    "string_too_long": "It must have at most {max_length} characters",
    "path_type": "It must be a file's name, in quotes",
    "float_type": "It must be one number",
    "float_parsing": "It must be one number, with a decimal point if it needs one",
    "bool_type": "It must be true or false",
    "bool_parsing": "It must be true or false",
}
"""In place of pydantic's, which speak of Python's types."""


def _dotted(steps: tuple[int | str, ...], data: Any) -> str:
    """A key's whole name. An entry of a list goes by its own name, or else by its place from 0."""
    key = ""
    for step in steps:
        if isinstance(step, str):
            key, data = f"{key}.{step}", _typed_under(step, data)
        else:
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            name = _typed_under("name", data)
            key += f".{name:.64}" if name and isinstance(name, str) else f"[{step}]"
    return key.removeprefix(".")


def _typed_under(key: str, table: Any) -> Any:
    pairs = table.items() if isinstance(table, Mapping) else ()
    return next((value for typed, value in pairs if str(typed).strip().lower() == key), None)


def _explain(error: ErrorDetails, where: str, data: Any) -> InputError:
    place = "".join(f"{part}: " for part in (where, _dotted(error["loc"], data)) if part)
    context = error.get("ctx", {})
    if isinstance(own := context.get("error"), InputError):
        return InputError(f"{place}{own.cause}", own.remedy)
    if error["type"] == "missing":
        return InputError(f"{place}this key is missing.", "Add it.")
    if error["type"] == "too_long":
        count, most = len(error["input"]), context["max_length"]
        return InputError(
            f"{place}there are {count} entries, and the limit is {most}.", f"Keep at most {most}."
        )
    given = f"{error['input']!r:.80}"
    if error["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return InputError(f"{place}{given} is not known.", suggest(str(error["input"]), choices))
    expected = error["msg"].replace("Input should be", "It must be")
    if error["type"] in _PLAIN_WORDS:
        expected = _PLAIN_WORDS[error["type"]].format(**context)
    return InputError(f"{place}{given} is not valid.", f"{expected}.")
