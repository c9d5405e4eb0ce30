"""Error rates against measured SINR, for a run that stepped its level down."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from testbed.show import Curve, Plot
from testbed.show.looks import method_look
from testbed.trial.presentation.words import WAYS
from testbed.trial.scoring.delivered import ErrorRates
from testbed.trial.summary import VariantSummary


def error_rates(variants: Sequence[VariantSummary]) -> dict[str, Plot]:
    """BLER and BER in each direction, with a curve for each variant."""
    sent = {variant.label: variant.delivered.curves for variant in variants if variant.delivered}
    return {
        f"{name.lower()}-{rate}": _plot({label: sent[label][way] for label in sent}, name, rate)
        for rate in ("bler", "ber")
        for way, name in WAYS.items()
    }


def _plot(points: Mapping[str, Sequence[ErrorRates]], way: str, rate: str) -> Plot:
    every = [point for along in points.values() for point in along]

    def finish(axes: Axes) -> None:
        """Zero has no place on a logarithmic axis, so it is marked at the foot."""
        for label, along in points.items():
            sinr_db = [point.sinr_db or 0.0 for point in along if not point.block_errors]
            color, foot = method_look(label, [*points])["color"], axes.get_xaxis_transform()
            axes.plot(sinr_db, [0.03] * len(sinr_db), "v", color=color, mfc="none", transform=foot)
        least = 0.1 / max(point.blocks if rate == "bler" else point.bits for point in every)
        axes.set(xlim=_span_db(every), ylim=(least, 1.5))

    curves = [_curve(label, along, rate) for label, along in points.items()]
    y_label = f"{way} {'block' if rate == 'bler' else 'bit'} error rate"
    return Plot(curves, "Measured SINR (dB)", y_label, log_y=True, finish=finish)


def _curve(label: str, points: Sequence[ErrorRates], rate: str) -> Curve:
    bounded = [point if point.block_errors and rate == "bler" else None for point in points]
    bounds = [p and p.bler_low for p in bounded], [p and p.bler_high for p in bounded]
    y = [getattr(point, rate) for point in points]
    return Curve([point.sinr_db for point in points], y, name=label, bounds=bounds)


def _span_db(points: Sequence[ErrorRates]) -> tuple[float, float]:
    """Up to a little past the last error, so that the fall fills the plot."""
    every = [p.sinr_db or 0.0 for p in points]
    failing = [p.sinr_db or 0.0 for p in points if p.block_errors]
    return min(every) - 1, min(max(every), max(failing or every) + 8) + 1
