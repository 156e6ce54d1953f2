"""Dictionaries."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import luisa

ROOT = Path(__file__).parents[2]
*SAMPLES, MESSAGE = (ROOT / "corpus/server.log").read_bytes().splitlines()
DICTIONARY = luisa.Dictionary.train(iter(SAMPLES), size=4096)


def test_a_message_is_smaller_and_needs_its_dictionary():
    compressed = DICTIONARY.compress(MESSAGE)
    assert len(compressed) < len(luisa.compress(MESSAGE)) / 2
    assert compressed == luisa.compress(MESSAGE, dictionary=DICTIONARY)
    assert luisa.decompress(compressed, dictionary=DICTIONARY) == MESSAGE
    with pytest.raises(luisa.Error, match=DICTIONARY.id):
        luisa.decompress(compressed)
    with pytest.raises(luisa.Error, match=DICTIONARY.id):
        luisa.Dictionary(b"another").decompress(compressed)


def test_threads_share_one_and_it_can_be_saved_and_pickled():
    loaded = pickle.loads(pickle.dumps(luisa.Dictionary(bytes(DICTIONARY))))
    with ThreadPoolExecutor(4) as pool:
        compressed = pool.map(lambda sample: DICTIONARY.compress(sample, level=7), SAMPLES)
        assert list(pool.map(loaded.decompress, compressed)) == SAMPLES


def test_mistakes_are_refused():
    with pytest.raises(ValueError, match="samples"):
        luisa.Dictionary.train(SAMPLES[:3])
    with pytest.raises(ValueError, match="level"):
        DICTIONARY.compress(MESSAGE, level=0)
    with pytest.raises(ValueError, match="cannot use a dictionary"):
        luisa.compress(MESSAGE, method="bwt", dictionary=DICTIONARY)
    with pytest.raises(luisa.Error, match="check"):
        luisa.Dictionary(bytes(DICTIONARY)[:-1])
