"""The bench file: which radios there are, and what to do with them."""

from testbed.bench.model import Bench, BenchLike, as_bench, load_bench

__all__ = ["Bench", "BenchLike", "as_bench", "load_bench"]
