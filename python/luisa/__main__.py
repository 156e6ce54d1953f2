"""`python -m luisa` runs the command `luisa` that was installed with this package."""

import os
import signal
import subprocess
import sys
from importlib import metadata


def find_command() -> str:
    """The path of the command. It is in the installer's record, and need not be on the PATH."""
    for file in metadata.files("luisa") or []:
        if file.name in ("luisa", "luisa.exe") and os.path.isfile(str(file.locate())):
            return str(file.locate())
    sys.exit("luisa: cannot find the command. After pip install --target DIR, it is DIR/bin/luisa")


def main() -> None:
    command = [find_command(), *sys.argv[1:]]
    if sys.platform == "win32":
        # A process cannot replace itself on Windows.
        sys.exit(subprocess.run(command).returncode)
    # Python ignores SIGPIPE. If the command inherited that, it would complain of a closed pipe.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
