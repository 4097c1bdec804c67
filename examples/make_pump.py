"""Prints pump.csv: ten hours of an imaginary pump's flow, read once a minute.

python examples/make_pump.py > examples/pump.csv
"""

import random
from datetime import datetime, timedelta

# (minutes, litres a minute): idle, running, a partial blockage, running again, idle.
PHASES = [(90, 2.0), (180, 40.0), (60, 31.0), (150, 40.0), (120, 2.0)]


def main() -> None:
    noise, time = random.Random(1), datetime(2025, 3, 3, 6)
    print("timestamp,flow")
    for minutes, flow in PHASES:
        for _ in range(minutes):
            print(f"{time},{noise.gauss(flow, 0.6):.1f}")
            time += timedelta(minutes=1)


if __name__ == "__main__":
    main()
