"""Prints plant.csv: eight hours of an imaginary plant's four sensors, as a European spreadsheet would save them.

python examples/make_plant.py > examples/plant.csv
"""

import random
from datetime import datetime, timedelta


def main() -> None:
    noise, start = random.Random(1), datetime(2025, 3, 14, 6)
    print("Line 2, morning shift")
    print("Time;Flow;Pressure;Bearing;Tank")
    print(";l/min;bar;degC;%")
    for minute in range(480):
        readings = (
            noise.gauss(40 if minute < 200 else 34, 0.6),  # a filter clogs
            noise.gauss(4.6 if minute == 90 else 3.0, 0.05),  # one surge
            noise.gauss(55 + 0.05 * max(minute - 300, 0), 0.3),  # starts to heat up
            noise.gauss(70, 0.4),
        )
        cells = [f"{reading:.2f}".replace(".", ",") for reading in readings]
        if 120 <= minute < 125:
            cells[3] = "#N/A"
        print(f"{start + timedelta(minutes=minute):%d.%m.%Y %H:%M}", *cells, sep=";")


if __name__ == "__main__":
    main()
