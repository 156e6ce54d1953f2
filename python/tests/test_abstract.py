"""fsspec's own suites, over the local file system and over memory."""

import fsspec
import pytest
from fsspec.tests import abstract


class Fixtures(abstract.AbstractFixtures):
    @pytest.fixture(params=["file", "memory"])
    def fs(self, request):
        options = {"auto_mkdir": True} if request.param == "file" else {}
        return fsspec.filesystem("lsa", target_protocol=request.param, target_options=options)

    @pytest.fixture
    def fs_path(self, tmp_path):
        return str(tmp_path / "shown")


class TestCopy(abstract.AbstractCopyTests, Fixtures):
    pass


class TestGet(abstract.AbstractGetTests, Fixtures):
    pass


class TestPut(abstract.AbstractPutTests, Fixtures):
    pass


class TestPipe(abstract.AbstractPipeTests, Fixtures):
    pass


class TestOpen(abstract.AbstractOpenTests, Fixtures):
    pass
