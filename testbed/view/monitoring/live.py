"""The monitor's view in the terminal of the run itself."""

from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from testbed.view.monitoring.dashboard import Dashboard
from testbed.view.publishing.feed import Feed
from testbed.view.publishing.tracker import Tracker


class LiveView(Tracker):
    """Draws from a thread of its own while entered, and clears itself away on leaving."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._live = Live(
            console=console,
            get_renderable=lambda: self._view(console.height),
            refresh_per_second=2,  # Drawing holds the GIL, which the run needs.
            transient=True,
            redirect_stdout=False,
        )

    def __enter__(self) -> Self:
        self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def _view(self, height: int) -> Group:
        """The cursor rests on an empty row. After a full one, the echo of Ctrl-C would wrap."""
        return Group(Dashboard(Feed(self.snapshot()), max(height - 2, 1)), Text())
