import pytest

from maintenv.config import read_config


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file "site.<extension>"."""

    def save_and_read(extension, content):
        path = tmp_path / f"site.{extension}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_config(path)

    return save_and_read
