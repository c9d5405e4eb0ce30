"""A board's pyadi-iio object, which loads its filters and profiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.radio.driver.context import Context


class _ThroughContext:
    """Takes pyadi-iio's reads and writes through `Context`, which logs and explains them."""

    _driver_context: Context
    _ctrl: Any

    def _get_iio_attr_str(self, channel: str, name: str, output: bool, _ctrl: Any = None) -> str:
        device = _ctrl or self._ctrl
        return self._driver_context.attribute(device, name, channel, output=output).text()

    def _set_iio_attr(
        self, channel: str, name: str, output: bool, value: object, _ctrl: Any = None
    ) -> None:
        device = _ctrl or self._ctrl
        self._driver_context.attribute(device, name, channel, output=output).write(str(value))

    def _get_iio_dev_attr_str(self, name: str, _ctrl: Any = None) -> str:
        return self._driver_context.attribute(_ctrl or self._ctrl, name).text()

    def _set_iio_dev_attr_str(self, name: str, value: object, _ctrl: Any = None) -> None:
        self._driver_context.attribute(_ctrl or self._ctrl, name).write(str(value))


def pyadi_on(context: Context, class_name: str, uri: str) -> Any:
    """An object of that class of pyadi-iio, on our connection. Building it may write to the board.

    Left to connect by itself it would hide the cause of a failure, and over USB find the board
    taken. Not all of its classes accept a context, but all keep one that they already have.
    """
    import adi

    kind: Any = type(class_name, (_ThroughContext, getattr(adi, class_name)), {})
    sdr = kind.__new__(kind)
    sdr._ctx, sdr._driver_context = context.iio, context
    sdr.__init__(uri=uri)
    return sdr


@contextmanager
def as_file(text: str) -> Iterator[str]:
    """The path of a file that holds ``text``, which is how pyadi-iio takes filters and profiles."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "firmware.txt")
        path.write_text(text, encoding="ascii")
        yield str(path)
