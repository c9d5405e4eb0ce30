"""The largest inputs accepted. Past these the refusal comes before anything is allocated."""

MAX_ANTENNAS = 16_384
MAX_USERS = 512
MAX_SUBBANDS = 4_096
MAX_BAND_ENTRIES = 2**24
"""Subbands times antennas times users: the channel of one trial."""
MAX_SCATTERERS = 256
MAX_RADIOS = 64
MAX_RADIO_CHANNELS = 256
MAX_BLOCKS = 10_000_000
MAX_STOPS = 4_096
"""The positions of one survey."""
MAX_POINTS = 1_000
"""Combinations of the varied values in one campaign."""
MAX_TRIALS = 100_000_000
MAX_SCENARIOS = 10_000
"""Combinations of M, K and other scenario values in one sweep."""
MAX_ROWS = 100_000
MAX_WORKERS = 1_024
MAX_EXHAUSTIVE_SETS = 200_000
"""The sets that ``exhaustive`` tries per size, up to 10 users. Beyond, it falls as 1/K²."""
MAX_EXHAUSTIVE_SCORES = 2_000_000
"""Those sets times the subbands in which each is scored."""
MAX_VARIANTS = 1_024
"""Combinations of scheme, selector and N in one bench run."""
MAX_BACKOFF_LEVELS = 10_000
MAX_FFT_SIZE = 2_048
MAX_FRAME_SAMPLES = 262_144
"""One transmit buffer. A longer block is sent as several frames."""
MAX_BLOCK_SAMPLES = 2**27
"""All the uplink samples captured for one block, over all channels. What its variants then send
and hold may be as much again."""
MAX_CODED_SYMBOLS = 2**20
"""The QAM symbols of one coded slot, over all its subcarriers."""
MAX_TEXT_BYTES = 2**20
"""A bench, scenario, filter, profile or board configuration file."""
MAX_METER_LOG_BYTES = 256 * 2**20
MAX_CHANNEL_FILE_BYTES = 2 * 2**30
"""The channel array once loaded, not the compressed file."""
MAX_CHANNEL_FILE_ARRAYS = 1_000_000
"""Separate arrays in a channel file's cells, structs and groups, or in a folder."""
MAX_MASK_VALUES = 2**24
"""Draws × M × K of a visibility mask."""
MAX_BENCH_MASK_VALUES = 400_000
"""Of a mask that is given as an array, which a recording's header then holds."""
MAX_MASK_CSV_BYTES = 4 * 2**20
MAX_PATHS = 4_096
"""The echoes of each port pair in a ``sim.paths`` file."""
MAX_PATHS_FILE_BYTES = 64 * 2**20
"""Each of that file's arrays once loaded."""
MAX_PATH_DELAY_S = 1e-3
MAX_TELEMETRY_BYTES = 4 * 2**20
