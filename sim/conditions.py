"""What holds for a whole simulated bench, and the air that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sim.air.geometry import FloorPlan
from sim.air.propagation import Propagation
from sim.air.rooms import CABLE, ROOMS, Paths, Room
from sim.hardware.clock import Costs
from sim.hardware.impairments import Impairments
from sim.streams import Streams, random_phasors
from sim.synthesis.traffic import Neighbour, Traffic


@dataclass(frozen=True)
class Conditions:
    """What holds for the whole bench."""

    impairments: Impairments = field(default_factory=Impairments)
    link_loss_db: float = 17.0
    noise_figure_db: float = 3.0
    k_factor_db: float = 10.0
    doppler_hz: float = 0.0
    shared_reference: bool = False
    real_time: bool = False
    """A capture takes at least as long as its samples last."""
    echoes: Room | Paths | FloorPlan = CABLE
    """Of a room, only the delays and their powers count here."""
    separate_antennas: bool = False
    """Each channel transmits and receives on two antennas, so the two directions differ."""
    traffic: tuple[Traffic, ...] = ()
    rx_image_db: float | None = None
    """Every receiver's image, in place of the one that the impairments give it."""
    dc_notch_hz: float = 0.0
    """The corner of the high-pass filter that a receiver's DC tracking amounts to."""
    old_head_s: float = 0.0
    """Each capture begins with this much of the end of the one before."""
    costs: Costs = field(default_factory=Costs)

    def draw_neighbours(self, side: str, ports: int, streams: Streams) -> tuple[Neighbour, ...]:
        """The senders of `traffic`. Where the bench has its own echoes, theirs are an office's."""
        room = self.echoes if isinstance(self.echoes, Room) else ROOMS["office"]
        room = replace(room, k_factor_db=self.k_factor_db)
        return tuple(
            Neighbour(traffic, room, side, ports, streams.under("traffic", index))
            for index, traffic in enumerate(self.traffic)
        )

    def draw_air(
        self,
        ports: tuple[int, int],
        streams: Streams,
        position: int = 0,
        staying: Sequence[int] = (),
    ) -> tuple[Propagation, Propagation | None]:
        """The uplink between that many array and user ports, and the downlink if it differs.

        At another ``position`` of the array, the ports that are not ``staying`` meet other echoes.
        Those of a `Room` are drawn anew, and `Paths` hold for one position only.
        """
        echoes, loss_db, separate = self.echoes, self.link_loss_db, self.separate_antennas
        up, down = streams.generator("propagation"), streams.generator("downlink propagation")
        if isinstance(echoes, Room):
            draw = partial(Propagation.draw, ports, loss_db, self.k_factor_db, room=echoes)
            uplink = draw(up)
            if position:
                paths = draw(streams.generator("propagation", position)).paths
                paths[list(staying)] = uplink.paths[list(staying)]
                uplink = replace(uplink, paths=paths)
            return uplink, draw(down) if separate else None
        used = np.s_[: ports[0], : ports[1]]
        if isinstance(echoes, FloorPlan):
            echoes = echoes.paths(echoes.antennas_m(ports[0], position, staying), ports[1])
            scale = 1.0
        else:
            mean_gain = np.mean(np.sum(np.abs(echoes.gains[used]) ** 2, axis=-1))
            scale = 10 ** (-loss_db / 20) / np.sqrt(mean_gain)
        gains = echoes.gains[used]
        uplink = Propagation.of_taps(scale * gains, echoes.delays_s, up)
        if echoes.gains_dl is not None:
            gains = echoes.gains_dl[used]
        elif separate:
            gains = gains * random_phasors(down, gains.shape)
        else:
            return uplink, None
        downlink = Propagation.of_taps(scale * gains, echoes.delays_s, down)
        return uplink, downlink if separate else replace(downlink, cosines=uplink.cosines)
