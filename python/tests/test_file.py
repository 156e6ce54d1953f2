"""Files, against the lzma module."""

import array
import gzip
import io
import lzma
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import luisa

LOG = (Path(__file__).parents[2] / "corpus/server.log").read_bytes()


def outcome(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except Exception as error:
        return type(error)


@pytest.mark.parametrize("seed", range(20))
def test_any_reads_and_seeks_give_what_lzma_gives(seed):
    choose, packed = random.Random(seed), io.BytesIO()
    for part in (LOG[:9_000], b"", LOG[9_000:9_100], LOG[9_100:]):
        with luisa.open(packed, "a", level=1, block_size=choose.choice([700, 5_000, None])) as file:
            file.write(part)
    ours, theirs = luisa.open(io.BytesIO(packed.getvalue())), lzma.open(io.BytesIO(lzma.compress(LOG)))  # noqa: SIM115
    for _ in range(150):
        size = choose.choice([-1, 0, 1, 90, 800, 12_000])
        place = choose.choice(
            [(choose.randrange(len(LOG)), 0), (-choose.randrange(999), choose.choice([1, 2]))]
        )
        name, arguments = choose.choice(
            [("read", [size]), ("readline", [size]), ("seek", place), ("tell", [])]
        )
        assert getattr(ours, name)(*arguments) == getattr(theirs, name)(*arguments)
        assert ours.peek()[:1] == theirs.peek()[:1]


def test_text_appending_and_any_buffer(tmp_path):
    path = tmp_path / "t.lsa"
    for mode, line in (("xt", "maré\n"), ("at", "潮\n")):
        with luisa.open(path, mode, encoding="utf-8", newline="\r\n", method="ppmc") as file:
            file.write(line)
    with luisa.open(bytes(path), "rt", encoding="utf-8") as file:
        assert list(file) == ["maré\n", "潮\n"]
    numbers = array.array("i", range(999))
    assert luisa.decompress(bytearray(luisa.compress(numbers, level=9, threads=1))) == numbers.tobytes()
    assert luisa.decompress(luisa.compress(b"")) == b""


@pytest.mark.parametrize(
    "misuse",
    [
        lambda module, path: module.open(path, "x"),
        lambda module, path: module.open(path, "rbt"),
        lambda module, path: module.open(path, "r+"),
        lambda module, path: module.open(path, encoding="utf-8"),
        lambda module, path: module.open(path, colour="red"),
        lambda module, path: module.open(path / "missing"),
        lambda module, path: module.open(3.5),
        lambda module, path: module.open(path).write(b"a"),
        lambda module, path: module.open(path).seek(0, 7),
        lambda module, path: module.open(path, "a").read(),
        lambda module, path: module.open(path, "a").seek(0),
        lambda module, path: module.open(path, "a").write("text"),
        lambda module, path: ((file := module.open(path)).close(), file.close(), file.read()),
    ],
)
def test_misuse_raises_what_lzma_raises(misuse, tmp_path):
    path = tmp_path / "t"
    path.touch()
    assert issubclass(outcome(misuse, lzma, path), Exception)
    assert outcome(misuse, luisa, path) is outcome(misuse, lzma, path)


@pytest.mark.parametrize(
    "options", [{"level": 0}, {"level": 300}, {"method": "none"}, {"block_size": 0}, {"threads": -1}]
)
def test_a_wrong_option_leaves_the_old_file(options, tmp_path):
    (path := tmp_path / "t.lsa").write_text("old")
    assert outcome(luisa.open, path, "w", **options) is ValueError
    assert path.read_text() == "old"


def test_damage_is_an_os_error():
    packed = luisa.compress(LOG)
    for damaged in (b"", b"plain text", packed[:-1], packed + b"more", packed[:99] + b"?" + packed[100:]):
        with pytest.raises(OSError) as caught:
            luisa.decompress(damaged)
        assert caught.type is luisa.Error


def test_a_pipe_is_read_and_a_file_objects_own_error_comes_through():
    reading, writing = os.pipe()
    os.write(writing, luisa.compress(LOG))
    os.close(writing)
    with open(reading, "rb") as pipe:
        file = luisa.open(pipe)
        assert (file.seekable(), file.read(5), file.read(), file.read()) == (False, LOG[:5], LOG[5:], b"")
        file.close()
        assert not pipe.closed

    class Full(io.BytesIO):
        def write(self, data):
            raise KeyError("full")

    with pytest.raises(KeyError), luisa.open(Full(), "w") as file:
        file.write(LOG)


@pytest.mark.parametrize("threads", [1, 2])
def test_another_thread_runs_meanwhile_and_ctrl_c_ends_the_work(threads):
    """The signal is sent by a thread that needs the GIL, and only once the work has begun."""
    slow, packed = random.Random(1).randbytes(8 << 20).hex().encode(), io.BytesIO()
    file = luisa.open(packed, "w", method="luisa-mix", threads=threads)
    file.write(slow)

    def interrupt():
        start = time.process_time()
        while time.process_time() < start + 0.3:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        file.close()
    assert len(packed.getvalue()) < 100


@pytest.mark.parametrize(
    "program",
    [
        "f = luisa.open(path, 'wt'); f.write('abc')",
        "f = luisa.open(path, 'wb'); f.write(b'abc'); raise SystemExit",
        "f = io.TextIOWrapper(luisa.open(path, 'w')); f.write('abc')",
        "f = luisa.open(open(path, 'wb'), 'wt'); f.write('abc')",
        "f = luisa.open(path, 'wt'); f.write('abc'); loop = [f]; loop += [loop]; del f, loop; gc.collect()",
        "f = luisa.open(path, 'wt'); f.write('ab'); late.append(lambda: (f.write('c'), f.close()))",
        "f = luisa.open(path, 'wb'); f.write(b'abc'); os.fork() and os.wait()",
    ],
)
def test_a_file_that_is_left_open_is_complete_after_exit(tmp_path, program):
    start = "import atexit, gc, io, os; late = []; atexit.register(lambda: [do() for do in late])"
    script = f"{start}; import luisa; path = 'e.lsa'; {program}"
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=60)
    assert (ran.stderr, luisa.decompress((tmp_path / "e.lsa").read_bytes())) == (b"", b"abc")


def test_unpack_looks_inside_gzip():
    packed = gzip.compress(LOG)
    unpacked = luisa.compress(packed, unpack=True)
    assert len(unpacked) < len(packed) * 3 // 4 < len(luisa.compress(packed, level=7, unpack=False))
    assert luisa.decompress(unpacked) == packed


def test_fast_decode_gives_other_bytes_and_unpacks_nothing():
    fast = luisa.compress(LOG, level=9, fast_decode=True)
    assert fast != luisa.compress(LOG, level=9)
    assert luisa.decompress(fast) == LOG
    packed = gzip.compress(LOG)
    assert len(luisa.compress(packed, level=9, fast_decode=True)) > len(packed) * 3 // 4


def test_fast_decode_is_refused_where_it_could_have_no_effect():
    with pytest.raises(ValueError, match="method auto"):
        luisa.compress(LOG, method="ppmc", fast_decode=True)
    with pytest.raises(ValueError, match="unpacking"):
        luisa.compress(LOG, unpack=True, fast_decode=True)
    with pytest.raises(ValueError, match="only for writing"):
        luisa.open(io.BytesIO(), fast_decode=True)


def test_a_patch_needs_its_reference_as_a_path_or_as_bytes(tmp_path):
    old, new = tmp_path / "old", LOG.replace(b"1", b"22", 3)
    old.write_bytes(LOG)
    patch = luisa.compress(new, patch_from=old)
    assert len(patch) < 200
    assert luisa.decompress(patch, patch_from=LOG) == new
    with luisa.open(io.BytesIO(patch), patch_from=str(old)) as file:
        file.seek(-20, os.SEEK_END)
        assert file.read() == new[-20:]
    for wrong in [None, new]:
        with pytest.raises(luisa.Error, match=f"needs the reference of {len(LOG)} bytes"):
            luisa.decompress(patch, patch_from=wrong)
    with pytest.raises(ValueError, match="the output is the reference"):
        luisa.open(old, "w", patch_from=old)
    assert old.read_bytes() == LOG
