"""Simulated radios that a test moves itself, and the truth to hold a survey against."""

import numpy as np

import testbed
from testbed.radio.simulated import simulated_radios
from tests.benches import bench_of

PLACES = {
    "users_m": [[-0.3, 1.5], [0.9, 1.2], [0.1, 2.0], [1.2, 2.0]],
    "scatterers_m": [[-1.0, 0.5], [1.5, 1.0], [0.3, 3.0]],
    "wall": [{"from_m": [0.21, -0.1], "to_m": [0.4, 4.0], "loss_db": 25}],
}


def wall_bench(array=("ad9361",), user=("ad9361",), users=2, sim=(), **tables):
    """Antennas 0 to 3 see the even users, and the later ones see the odd users."""
    tables = {"waveform": {"kind": "ofdm"}, "safety": {"max_tx_gain_db": 0}} | tables
    return bench_of(
        array, user, scenario={"users": users}, sim={"geometry": PLACES} | dict(sim), **tables
    )


class CrookedRadio:
    """At each gain, each of its channels is off by up to 2 dB and by any phase."""

    def __init__(self, radio):
        self._radio = radio

    def __getattr__(self, name):
        return getattr(self._radio, name)

    def _error(self, gain_db):
        rng = np.random.default_rng([round(4 * gain_db) + 1000, len(self.name)])
        level_db, turns = rng.uniform(-1, 1, (2, self.transceiver.model.channels, 1))
        return (10 ** (level_db / 10 - 0.1) * np.exp(1j * np.pi * turns)).astype(np.complex64)

    def transmit(self, samples):
        self._radio.transmit(samples * self._error(self.settings().tx_gain_db) / 1.5)

    def capture(self, count):
        capture = self._radio.capture(count)
        capture.samples[:] *= self._error(self.settings().rx_gain_db)
        return capture


class Rail:
    """``loss_db`` is added at each position. The move to ``fail_at`` raises, once."""

    def __init__(self, bench, seed=0, loss_db=None, reference=None, crooked=False):
        self.bench, self.loss_db, self.reference = bench, loss_db, reference
        self.radios = simulated_radios(bench, seed)
        self.world = self.radios[0].transceiver.world
        self.radios = list(map(CrookedRadio, self.radios)) if crooked else self.radios
        self.visited, self.fail_at, self.failure = [], None, OSError("The rail is stuck.")

    def move(self, position):
        for radio in self.radios:
            now = radio.settings()
            assert radio.transceiver.sending is None
            assert now.tx_gain_db == now.tx_gain_range_db[0]
            first, *other_chips = radio.transceiver.chips
            assert other_chips or not first.tx.lo_on
        if position == self.fail_at:
            self.fail_at = None
            raise self.failure
        self.visited.append(position)
        self._place(position)

    def survey(self, positions, **options):
        options = {"move": self.move, "reference": self.reference} | options
        return testbed.survey(
            self.bench, positions=positions, radios=self.radios, transmit=True, **options
        )

    def truth(self, found, chains=True):
        """``[F, M, K]``: the air, and each port's chain without its gain setting."""
        f, stops = found.frequencies_hz, []
        rx, tx = self._chains("array", "rx", f), self._chains("user", "tx", f)
        for position in range(found.positions):
            self._place(position)
            h = self.world.response(f) * (rx[..., None] * tx[:, None] if chains else 1)
            stops.append(np.delete(h, self._staying, axis=1)[..., : found.h.shape[2]])
        return np.concatenate(stops, axis=1)

    @property
    def _staying(self):
        return [] if self.reference is None else [self.reference]

    def _chains(self, side, way, f):
        boards = [r.transceiver for r in self.radios if r.transceiver.side == side]
        halves = [(chip, getattr(chip, way)) for board in boards for chip in board.chips]
        return np.hstack([chip.response(half, f) * half.chains.gain for chip, half in halves])

    def _place(self, position):
        self.world.move_array(position, self._staying)
        if self.loss_db is not None:
            self.world.propagation.paths[:] *= 10 ** (-self.loss_db[position] / 20)


def level_db(h):
    return 10 * np.log10((abs(h) ** 2).mean(axis=0))


def zf_se(h, snr_db=20):
    """Of all antennas, with a mean gain of that SNR."""
    h = h / np.sqrt((abs(h) ** 2).mean())
    noise = np.linalg.inv(h.conj().mT @ h).diagonal(axis1=1, axis2=2).real
    return np.log2(1 + 10 ** (snr_db / 10) / noise).sum(axis=1).mean()


def gram_error_db(h, truth):
    """How far the users' correlations are from the truth's. All that ZF and MR see is in them."""
    grams = [x.conj().mT @ x for x in (h, truth)]
    norms = [np.sqrt(g.diagonal(axis1=1, axis2=2).real) for g in grams]
    ours, true = (abs(g) / n[:, None] / n[..., None] for g, n in zip(grams, norms, strict=True))
    return 20 * np.log10(abs(ours - true).max())
