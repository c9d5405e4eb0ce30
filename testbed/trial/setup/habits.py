"""Learning what is usual on each link, and the flaws of its receiver that can be corrected.

It holds for the present gains. From then on, `takes` has something to hold each frame against.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.phy.ambient import Ambient, survey
from testbed.phy.image import Image, ImageProbe, measure_image
from testbed.phy.modem import FrontEnd, Reception
from testbed.phy.symbols import known_symbols
from testbed.radio.protocol import Radio
from testbed.trial.link.air import Burst
from testbed.trial.link.amplitudes import safe_amplitudes
from testbed.trial.link.links import Links, link_name
from testbed.trial.link.takes import Usual
from testbed.trial.wiring import Station

_LONG_SAMPLES, _SHORT_SAMPLES, _SHORT_CAPTURES = 32_768, 8192, 3
"""A long capture gives the tones' frequencies closely. Others, at other times, may meet a pause."""
_BUSY_CAPTURES, _LISTENING_TAKES = 6, 3
_IMAGE_LEFT, _IMAGE_LEFT_IF_ALIKE = 1e-6, 1e-4
_MOST_LEAKS = 7
_TRAINING_LEVELS, _TRAINING_SYMBOLS = (1.0, 0.3, 0.6, 0.15) * 2, 16
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Receiver:
    """What one radio's receivers were found to be like."""

    ambient: Ambient
    image: Image | None = None


def learn_receivers(links: Links, radios: Mapping[str, Radio]) -> dict[Station, Receiver]:
    """Listen, and measure the images. The links then judge and correct what they hear."""
    wiring, receivers = links.wiring, {}
    with turned_down(radios):
        heard = {s: _listen_well(links, radios[s.name], s) for s in wiring.stations}
    for _, senders in wiring.senders:
        images = _images(links, senders[0]) if links.modem.band else {}
        for listener in wiring.facing(senders[0]):
            receivers[listener] = own = Receiver(heard[listener], images.get(listener))
            front_end = FrontEnd(
                tones=tuple(tone.frequency for tone in own.ambient.tones),
                tone_power=sum(float(tone.power.max()) for tone in own.ambient.tones),
                image=own.image.taps if own.image and own.image.taps.any() else None,
            )
            for link in (link_name(sender, listener) for sender in senders):
                links.front_ends[link] = front_end
                links.usual[link] = Usual.of(own.ambient, links.modem)
    links.learning = True
    return receivers


def learn_leaks(links: Links) -> None:
    """An idle radio still leaks its carrier, at the offset that its frames have shown."""
    for _, senders in links.wiring.senders:
        for sender in senders:
            for listener in links.wiring.facing(sender):
                idle_hz = [links.offsets_hz[s.name][listener.name] for s in senders if s != sender]
                leaks = (hz / links.bench.sample_rate_hz for hz in idle_hz[:_MOST_LEAKS])
                known = links.front_ends[link := link_name(sender, listener)]
                links.front_ends[link] = replace(known, tones=(*known.tones, *leaks))


def learn_notches(links: Links, key: str, sender: Station, reach: Complex) -> None:
    """A DC notch leaves a slow error, which the empty subcarrier shows and its neighbours share.

    Their shares depend on the notch and on where it falls, so they are fitted to known symbols.
    ``reach`` is the sender's response, and the radios must be on their final frequencies.
    """
    modem, names = links.modem, [link_name(sender, s) for s in links.wiring.facing(sender)]
    shape = (*modem.band, sender.channels, len(_TRAINING_LEVELS), _TRAINING_SYMBOLS)
    slots = known_symbols("notch", shape)
    slots *= (safe_amplitudes(modem, modem.loudness(slots), reach) * _TRAINING_LEVELS)[:, None]
    plain = {link: links.front_ends[link] for link in names}
    links.front_ends |= {link: replace(known, shows_dc=True) for link, known in plain.items()}
    for link, frames in zip(names, links.send(key, sender, slots), strict=True):
        links.front_ends[link] = replace(plain[link], dc_pattern=_dc_pattern(frames, slots))


def listen(links: Links, radio: Radio, station: Station, count: int) -> Complex:
    """That many samples of its channels in use, or as many as fit, after any old ones."""
    count = min(count, links.frame_samples)
    for _ in range(_LISTENING_TAKES):
        capture = radio.capture(
            count + min(links.bench.calibration.skip_samples, links.frame_samples)
        )
        samples = capture.samples[: station.channels, -count:]
        stretches = samples[:, : count // 128 * 128].reshape(len(samples), -1, 128)
        if stretches.any(axis=-1).all():  # Else a receiver dropped out, and took its noise along.
            break
    return samples


@contextmanager
def turned_down(radios: Mapping[str, Radio]) -> Iterator[None]:
    """Every transmitter at its lowest gain. After an error they stay so."""
    before = {name: radio.settings() for name, radio in radios.items()}
    for name, was in before.items():
        radios[name].set_gains(was.rx_gain_db, was.tx_gain_range_db[0])
    yield
    for name, was in before.items():
        radios[name].set_gains(was.rx_gain_db, was.tx_gain_db)


def _listen_well(links: Links, radio: Radio, station: Station) -> Ambient:
    counts = [_LONG_SAMPLES, *[_SHORT_SAMPLES] * _SHORT_CAPTURES]
    captures = [listen(links, radio, station, count) for count in counts]
    if (heard := survey(captures)).duty:
        captures += [listen(links, radio, station, _LONG_SAMPLES) for _ in range(_BUSY_CAPTURES)]
        heard = survey(captures)
    _log.info("%s hears %d tones, and a duty of %.2f", station.name, len(heard.tones), heard.duty)
    return heard


def _images(links: Links, sender: Station) -> dict[Station, Image]:
    """Each channel's best take. A packet or a dropout shows as a larger error."""
    listeners, best, settled = links.wiring.facing(sender), dict[Station, Image](), 0
    for take in range(links.bench.calibration.max_retakes):
        burst = Burst(f"image/{sender.name}/{take}", sender, listeners, ImageProbe(sender.channels))
        alike = True
        for listener, capture in zip(listeners, links.air.exchange(burst), strict=True):
            new = measure_image(capture.samples[: listener.channels])
            old = best.get(listener, new)
            alike &= bool((abs(np.log(new.error / old.error)) < 1).all() and (new.error < 1).all())
            better = new.error < old.error
            best[listener] = Image(
                *(np.where(better, a.T, b.T).T for a, b in zip(new, old, strict=True))
            )
        settled += alike
        enough = _IMAGE_LEFT_IF_ALIKE if settled > 1 else _IMAGE_LEFT
        if all(image.error.max() < enough for image in best.values()):
            break
    return best


def _dc_pattern(frames: list[Reception], slots: Complex) -> Complex | None:
    """None if the empty subcarrier explains no more of the errors than chance would."""
    errors, shown = [], []
    for frame in frames:
        assert frame.slots is not None
        assert frame.at_dc is not None
        sent = slots[:, :, frame.slots].reshape(*slots.shape[:2], -1)
        used = (frame.slots >= 0).repeat(slots.shape[-1])
        errors.append((frame.payload - frame.response @ sent)[..., used].reshape(len(slots), -1))
        shown.append(frame.at_dc[..., used].reshape(len(slots), -1))
    error, at_dc = np.hstack(errors), np.hstack(shown)
    energy: Real = power(at_dc).sum(axis=1) + 1e-30
    pattern = np.vecdot(at_dc, error) / energy
    doubt = power(error - pattern[:, None] * at_dc).mean(axis=1) / energy
    if (power(pattern) / (doubt + 1e-30)).mean() < 3:
        return None
    return np.asarray(pattern * np.maximum(1 - doubt / (power(pattern) + 1e-30), 0))
