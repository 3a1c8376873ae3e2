"""Real files for tests. They are not part of the project, so tests that need them skip where they are absent."""

import json
import os
from pathlib import Path

import pytest

CORPUS = Path(os.environ.get("LAVQ_CORPUS", Path(__file__).parents[2] / "shared" / "corpus"))
_MANIFEST_PATH = CORPUS / "manifest.json"
MANIFEST = json.loads(_MANIFEST_PATH.read_text()) if _MANIFEST_PATH.exists() else {}

needs_corpus = pytest.mark.skipif(not MANIFEST, reason="the corpus of real files is absent: LAVQ_CORPUS names it")


def corpus_names(*folders):
    """Parameters for a test of each file in the folders; one skipped parameter where the corpus is absent."""
    return [name for name in MANIFEST if name.startswith(folders)] or [pytest.param(None, marks=needs_corpus)]
