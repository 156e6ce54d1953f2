"""pandas on .lsa beside .gz, and a Dask cluster on one file: `python tables.py TABLE.csv`."""

import gzip
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pandas as pd
from distributed import Client

import luisa
from luisa import filesystem

RUNS = 3


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def summary(frame: Any) -> tuple[int, int]:
    """Its rows, and a sum of their hashes."""
    return len(frame), int(pd.util.hash_pandas_object(frame, index=False).to_numpy().sum())


def count_fetches() -> None:
    """Runs on a worker. No block is decoded without being fetched for it."""
    ranges: Any = filesystem._Ranges
    read, ranges.fetched = ranges.read, 0

    def counted(file: object, size: int) -> bytes:
        fetched: bytes = read(file, size)
        ranges.fetched += len(fetched)
        return fetched

    ranges.read = counted


def on_cluster(path: Path, workers: int, types: Any) -> tuple[float, tuple[int, int], float]:
    """The time, the summary, and how many times over the file was fetched."""
    with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        client.run(count_fetches)
        options = {"threads": 1}
        frame = dd.read_csv(
            f"lsa://{path}", blocksize="64MB", compression=None, dtype=types, storage_options=options
        )
        start = time.perf_counter()
        parts = client.gather(client.map(summary, client.compute(frame.to_delayed())))
        took = time.perf_counter() - start
        fetched = sum(client.run(lambda: vars(filesystem._Ranges)["fetched"]).values())
    rows, hashes = (sum(numbers) for numbers in zip(*parts, strict=True))
    return took, (rows, hashes % 2**64), fetched / path.stat().st_size


def main(table: Path, folder: Path) -> None:
    ours, theirs = folder / "t.csv.lsa", folder / "t.csv.gz"
    with table.open("rb") as plain, luisa.open(ours, "wb", level=3) as packed:
        shutil.copyfileobj(plain, packed)
    with table.open("rb") as plain, gzip.open(theirs, "wb", 6) as zipped:
        shutil.copyfileobj(plain, zipped)
    jobs = [lambda: pd.read_csv(luisa.open(ours)), lambda: pd.read_csv(theirs)]
    lsa, gz = (
        min(times) for times in zip(*([seconds(job) for job in jobs] for _ in range(RUNS)), strict=True)
    )
    print(f"pandas: {lsa:.2f} s from .lsa, {gz:.2f} s from .gz, ratio {lsa / gz:.2f}")
    whole = pd.read_csv(table)
    expected, types = summary(whole), whole.dtypes.to_dict()
    del whole
    for workers in (1, 2):
        took, found, fetched = min(on_cluster(ours, workers, types) for _ in range(RUNS))
        assert found == expected, "the cluster and pandas differ"
        print(f"{workers} workers: {took:.2f} s, and fetched {fetched:.2f} times the file")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
