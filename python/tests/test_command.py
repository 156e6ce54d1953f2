"""The package installs the command, as `luisa` and as `python -m luisa`."""

import signal
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import pytest

import luisa

SCRIPT = [Path(sysconfig.get_path("scripts"), "luisa")]
MODULE = [sys.executable, "-m", "luisa"]

pytestmark = pytest.mark.parametrize("command", [SCRIPT, MODULE], ids=["script", "module"])


def test_the_command_has_the_version_of_the_package_and_needs_no_path(command):
    said = subprocess.check_output([*command, "-V"], env={}, text=True)
    assert said.split() == ["luisa", metadata.version("luisa")]


def test_the_command_is_a_filter(command):
    packed = subprocess.check_output(command, input=b"ebb and flow " * 99)
    assert luisa.decompress(packed) == b"ebb and flow " * 99


def test_the_exit_status_and_the_message_are_those_of_the_command(command, tmp_path):
    ran = subprocess.run([*command, "no such file"], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 1
    assert ran.stderr.startswith("luisa: no such file:")


def test_a_closed_pipe_ends_the_command_in_silence(command, tmp_path):
    path = tmp_path / "long.lsa"
    path.write_bytes(luisa.compress(b"x" * (4 << 20), level=1))
    process = subprocess.Popen([*command, "-dc", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == b""
    assert process.wait() == -signal.SIGPIPE
