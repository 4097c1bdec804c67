"""Prints bench.csv: the milliseconds that three imaginary benchmarks took, at each of 80 commits.

python examples/make_bench.py > examples/bench.csv
"""

import random

# The usual time, the commit from which it is slower, and by what factor.
BENCHMARKS = {"parse": (12.0, 40, 1.1), "render": (250.0, 0, 1.0), "sort": (3.0, 78, 1.25)}


def main() -> None:
    noise = random.Random(1)
    print("commit,benchmark,ms")
    for number in range(80):
        commit = f"{noise.getrandbits(28):07x}"
        for name, (usual, first, factor) in BENCHMARKS.items():
            print(f"{commit},{name},{usual * (factor if number >= first else 1) * noise.gauss(1, 0.01):.3f}")


if __name__ == "__main__":
    main()
