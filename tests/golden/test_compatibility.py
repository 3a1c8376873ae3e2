"""Files that a release wrote decode to the same content for good. If this fails, mend the code and not the files."""

import hashlib
import io
import json
import subprocess
import sys

import pytest

import lavqcodec as lavq
from lavqcodec._container import StreamType
from lavqcodec._streams.levels import MODELS, TINY
from tests.cli.running import ENVIRONMENT
from tests.golden.add import add_missing, recipes
from tests.golden.reading import FOLDER, MANIFEST, digest, manifest
from tests.golden.recipe import Recipe
from tests.golden.record_recipes import LEVELS
from tests.reference.container import MAGIC, read_segments
from tests.reference.streams import decompress as reference_decompress

ENTRIES = manifest()


def is_plain_stream(entry):
    return entry["reader"] == "records" and "options" not in entry


def stored(name):
    return (FOLDER / name).read_bytes()


@pytest.mark.parametrize("name", ENTRIES)
def test_a_golden_file_decodes(name):
    assert digest(stored(name), ENTRIES[name]) == ENTRIES[name]["sha256"]


@pytest.mark.parametrize("name", [name for name, entry in ENTRIES.items() if is_plain_stream(entry)])
def test_the_format_pages_are_enough_to_decode_it(name):
    assert hashlib.sha256(reference_decompress(stored(name))).hexdigest() == ENTRIES[name]["sha256"]


def test_they_all_decode_on_the_portable_path():
    command = [sys.executable, "-m", "tests.golden.reading"]
    environment = ENVIRONMENT | {"LAVQ_PORTABLE": "1"}
    result = subprocess.run(command, cwd=FOLDER.parents[1], env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    digests = {name: entry["sha256"] for name, entry in ENTRIES.items()}
    assert json.loads(result.stdout) == {"avx2": False, "digests": digests}


@pytest.mark.parametrize("level", LEVELS)
def test_the_index_of_a_golden_file_serves_a_seek(level):
    data = stored(f"{level}-segments.lavq")
    damaged = bytearray(data)
    damaged[read_segments(data)[0].blocks[0].end - 9] ^= 1  # so that only the index leads past it
    with lavq.open(io.BytesIO(damaged)) as file:
        file.seek(5000)
        assert file.read() == lavq.decompress(data)[5000:]


def test_the_files_the_manifest_and_the_recipes_agree():
    assert {path.name for path in FOLDER.iterdir()} - {MANIFEST.name} == set(ENTRIES)
    assert sorted(recipe.name for recipe in recipes()) == sorted(ENTRIES)


def test_each_stream_type_level_and_tag_has_a_golden_file():
    segments = [part for data in map(stored, ENTRIES) if data.startswith(MAGIC) for part in read_segments(data)]
    assert {segment.stream_type for segment in segments} == set(StreamType)
    primed = {model for model, (level, _) in MODELS.items() if level is not TINY}
    for stream_type, models in [(StreamType.RECORDS, set(MODELS)), (StreamType.PRIMED_MODEL, primed)]:
        assert {segment.model for segment in segments if segment.stream_type == stream_type} == models
    assert {block.tag for segment in segments for block in segment.blocks} == {0, 1, 2, 3, 4, 6, 7}


def test_the_format_page_lists_every_other():
    docs = FOLDER.parents[1] / "docs"
    table = (docs / "format.md").read_text(encoding="utf-8").split("\n## ")[0]
    assert [page.name for page in docs.glob("format/*.md") if f"(format/{page.name})" not in table] == []


def test_adding_goldens_never_rewrites_one(tmp_path):
    def recipe(name, content, exact=None):
        return Recipe(name, "records", lambda: lavq.compress(content), exact)

    assert add_missing([recipe("a", b"first")], tmp_path) == ["a"]
    assert add_missing([recipe("a", b"second"), recipe("b", b"second")], tmp_path) == ["b"]
    assert lavq.decompress((tmp_path / "a").read_bytes()) == b"first"
    (tmp_path / "c").write_bytes(b"unlisted")
    with pytest.raises(FileExistsError):
        add_missing([recipe("c", b"third")], tmp_path)
    with pytest.raises(ValueError, match="does not decode to its input"):
        add_missing([recipe("d", b"one thing", b"another")], tmp_path)
