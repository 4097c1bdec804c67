"""When did the rate of requests change?

    python examples/request_counts.py [FILE]

FILE has a header and then rows of a timestamp and a count. Without one, the counts are made up.
"""

import sys

import numpy as np

import streamtv

if len(sys.argv) > 1:
    counts = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1)
else:
    counts = np.random.default_rng(0).poisson(np.repeat([0.2, 3.0, 1.0], 500)).astype(float)

for segment in streamtv.segment(counts, loss=streamtv.losses.Poisson()):
    print(f"samples {segment.start} to {segment.stop}: {segment.value:.1f} requests each")
