"""Shows that ten times the rows take about ten times as long, in each reader and format.

python -m tests.measurements.file_scaling [ROWS]
"""

import io
import json
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from openpyxl import Workbook

from adapters.files.hints import Hints
from adapters.files.prices import read_prices
from adapters.files.series import read_power
from adapters.files.sessions import read_sessions
from tests.support.markets import entsoe_document, entsoe_series

START = datetime(2020, 1, 1, tzinfo=UTC)
STEP = timedelta(minutes=15)


def sessions(count):
    for n in range(count):
        yield {"start": START + n * STEP, "end": START + (n + 9) * STEP, "kWh": 1 + n * n % 31}


def counter(count):
    for n in range(count):
        yield {"time": START + n * STEP, "quality": "ab"[n * n % 7 % 2], "kWh": n % 5000 / 4}


def prices(count):
    for n in range(count):
        yield {"start": START + n * STEP, "price_per_mwh": n * n % 97}


def as_csv(rows):
    lines = [rows[0], *(row.values() for row in rows)]
    return "\n".join(",".join(map(str, line)) for line in lines).encode()


def as_json(rows):
    return json.dumps(rows, default=str).encode()


def as_xlsx(rows):
    book, stream = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(list(rows[0]))
    for row in rows:
        cells = row.values()
        sheet.append([c.replace(tzinfo=None) if isinstance(c, datetime) else c for c in cells])
    book.save(stream)
    return stream.getvalue()


def as_xml(rows):
    days = (rows[first : first + 96] for first in range(0, len(rows), 96))
    series = (entsoe_series(d[0]["start"], 15, [r["price_per_mwh"] for r in d]) for d in days)
    return entsoe_document(*series).encode()


def cpu_seconds(read, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample")
        path.write_bytes(data)
        began = time.process_time()
        read(path, Hints(zone=UTC))
        return time.process_time() - began


def main(count=3000):
    for make, read in ((sessions, read_sessions), (counter, read_power), (prices, read_prices)):
        for save in (as_csv, as_json, as_xlsx, *([as_xml] if make is prices else [])):
            _, few, many = (cpu_seconds(read, save(list(make(n)))) for n in (99, count, 10 * count))
            print(f"{make.__name__:9}{save.__name__:9}{few:6.2f} s{many:6.2f} s{many / few:6.1f} x")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
