import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from testbed.radio.driver.sample_format import to_samples, to_words


@given(
    st.integers(1, 4),
    st.sampled_from([1, 7, 16_384, 16_385, 70_001]),
    st.sampled_from([0, 2046, 2047, -2047, -2048]),
    st.integers(0, 2**32),
)
def test_received_words_match_the_plain_form(channels, count, peak, seed):
    rng = np.random.default_rng(seed)
    words = rng.integers(-2000, 2000, (count, 2 * channels), np.int16)
    words.flat[rng.integers(words.size)] = peak
    samples, clipped = to_samples(words, bits=12)
    assert np.array_equal(samples, (words[:, ::2] + 1j * words[:, 1::2]).T / 2048)
    assert clipped == (peak in (2047, -2048))


@given(st.floats(-1, 1, width=32), st.sampled_from([12, 16]))
def test_a_sent_word_is_the_nearest_that_the_converter_has_and_never_wraps(value, bits):
    (word,) = to_words(np.array([value], np.float32), bits)
    step = 2 ** (16 - bits)
    assert word % step == 0
    assert abs(word - min(value * 2**15, 2**15 - step)) <= step / 2
