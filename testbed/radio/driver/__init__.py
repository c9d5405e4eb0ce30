"""The radio behind the ``iio`` and ``emulated`` backends, on pyadi-iio and libiio.

``radio`` is what callers see. It hands each call to a ``link``, whose thread alone touches the
``board``: its transceivers (``family``, ``ad936x``, ``adrv9009``) and its ``streams``.
All that they ask of the board goes through its ``context``, which logs it.
"""
