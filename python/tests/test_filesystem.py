"""The file system, alone and under its users."""

import io
import random
import re
import subprocess
import sys
from pathlib import Path

import dask.dataframe as dd
import fsspec
import pandas as pd
import pytest
from distributed import Client
from fsspec.implementations.memory import MemoryFileSystem

import luisa

NOISE = random.Random(1).randbytes(2_000_000)
BLOCK = 100_000


def packed(data, **options):
    out = io.BytesIO()
    with luisa.open(out, "w", **options) as file:
        file.write(data)
    return out.getvalue()


class Counting(MemoryFileSystem):
    fetched = 0

    def cat_file(self, path, start=None, end=None):
        self.fetched += end - start
        return super().cat_file(path, start, end)


def shown(data):
    store = Counting(skip_instance_cache=True)
    store.pipe("/t.lsa", data)
    return fsspec.filesystem("lsa", fs=store, threads=4, skip_instance_cache=True)


def test_a_range_fetches_only_the_blocks_that_it_touches():
    fs = shown(packed(NOISE, block_size=BLOCK, method="store"))
    assert fs.cat_file("/t.lsa", 550_000, 750_000) == NOISE[550_000:750_000]
    assert fs.fs.fetched < 3.6 * BLOCK


def test_splitting_at_lines_decodes_no_block_twice():
    fs = shown(packed(NOISE, block_size=BLOCK, method="store"))
    assert fs.read_block("/t.lsa", 510_000, 400_000, b"\n") in NOISE
    assert fs.fs.fetched < 5.9 * BLOCK


def test_a_damaged_block_fails_only_the_ranges_that_touch_it():
    damaged = bytearray(packed(NOISE, block_size=BLOCK, method="store"))
    damaged[650_000] ^= 1
    with shown(damaged).open("/t.lsa") as file:
        assert file.read(600_000) == NOISE[:600_000]
        with pytest.raises(luisa.Error, match="fails its check"):
            file.read(1)
        file.seek(700_000)
        assert file.read() == NOISE[700_000:]


def test_without_its_index_and_end_the_blocks_still_read():
    fs = shown(packed(NOISE, block_size=BLOCK, method="store")[:1_550_000])
    assert fs.cat_file("/t.lsa", 1_400_000, 1_400_009) == NOISE[1_400_000:1_400_009]
    with pytest.raises(luisa.Error, match="unexpected end"):
        fs.size("/t.lsa")
    assert [info["size"] for info in fs.ls("/t.lsa")] == [None]


def test_joined_streams_an_empty_one_and_far_repeats():
    far = random.Random(2).randbytes(9 << 20) * 2
    fs = shown(packed(b"one ") + packed(b"") + packed(far, level=3))
    assert (fs.size("/t.lsa"), fs.cat_file("/t.lsa", -9)) == (4 + len(far), far[-9:])
    assert fs.fs.size("/t.lsa") < 10 << 20
    assert shown(packed(b"")).cat("/t.lsa") == b""
    with pytest.raises(luisa.Error):
        shown(b"").cat("/t.lsa")


def test_it_lies_over_any_file_system_with_true_sizes_and_globs():
    for name in ("a.lsa", "b.lsa", "c.txt"):
        with fsspec.open(f"memory://logs/{name}", "wt", compression="infer") as file:
            file.write(name * 99)
    files = fsspec.open_files("lsa::memory://logs/*.lsa", "rt")
    assert [file.open().read() for file in files] == ["a.lsa" * 99, "b.lsa" * 99]
    assert [info["size"] for info in files.fs.ls("/logs")] == [495] * 3
    assert fsspec.filesystem("memory").size("/logs/a.lsa") < 99


def test_a_cluster_neither_loses_nor_repeats_a_row(tmp_path):
    choose = random.Random(3)
    table = pd.DataFrame(
        {"id": range(90_000), "size": [choose.randrange(10 ** choose.randrange(9)) for _ in range(90_000)]}
    )
    url = f"lsa://{tmp_path}/t.csv.lsa"
    table.to_csv(url, index=False, storage_options={"block_size": 30_000, "level": 3})
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        frame = dd.read_csv(url, blocksize=70_001, compression=None)
        assert frame.npartitions > 9
        assert frame.compute().reset_index(drop=True).equals(table)


def test_the_examples_of_the_manual_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 5
    subprocess.run([sys.executable, "-c", "\n".join(examples)], cwd=tmp_path, check=True, timeout=200)


@pytest.mark.parametrize("name", ["t.lsa", "t.txt"])
@pytest.mark.parametrize("protocol", ["file", "memory"])
def test_a_transaction_changes_a_file_only_when_it_commits(tmp_path, protocol, name):
    fs, path = fsspec.filesystem("lsa", target_protocol=protocol), f"{tmp_path}/{name}"
    fs.pipe(path, b"old")
    with pytest.raises(KeyError), fs.transaction:
        fs.pipe(path, b"aborted")
        raise KeyError
    assert fs.cat(path) == b"old"
    with fs.transaction:
        with fs.open(path, "wt") as file:
            file.write("new")
        assert fs.cat(path) == b"old"
    assert fs.cat(path) == b"new"


def test_relative_paths_copies_and_empty_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fs = fsspec.filesystem("lsa")
    fs.makedirs("d/empty")
    fs.pipe("d/a.lsa", b"tide")
    fs.rmdir("d/empty")
    fs.cp("d/a.lsa", "d/plain")
    fs.cp("lsa://d/plain", "./d/b.lsa")
    fs.cp("d", "e", recursive=True)
    fs.get("e", "got", recursive=True)
    assert [Path(name).name for name in fs.find("e")] == ["a.lsa", "b.lsa", "plain"]
    assert list(fs.cat("e/*").values()) == [b"tide"] * 3
    assert Path("e/plain").read_bytes() == luisa.decompress(Path("e/b.lsa").read_bytes()) == b"tide"
    assert not Path("d/empty").exists()
    assert Path("got/plain").exists()


def test_fast_decode_reaches_the_files_that_are_written(tmp_path):
    text = b"".join(b"line %d\n" % number for number in range(5000))
    path = tmp_path / "a.lsa"
    fs = fsspec.filesystem("lsa", level=9, fast_decode=True)
    fs.pipe_file(str(path), text)
    assert path.read_bytes() == luisa.compress(text, level=9, fast_decode=True)
    assert fs.cat_file(str(path)) == text
