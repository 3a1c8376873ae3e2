import pytest
from PIL import Image

from tests.vq.samples import scene


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, which holds scene.png."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(scene()).save("scene.png")
    return tmp_path
