"""A program or script written against version 1 keeps working. If this fails, mend the code and not the list."""

import json
from pathlib import Path

from lavqcodec._cli.group import lavq
from tests.promises.surface import api, breaks, command_line

PINNED = json.loads(Path(__file__).with_name("version_1.json").read_text(encoding="utf-8"))
del PINNED["lavq bench --memory"]["defaults"]["may be repeated"]  # it now may, and each budget gets its rows


def test_every_name_parameter_and_flag_is_still_there():
    now = dict([*api(), *command_line(lavq)])
    assert [path for path in PINNED if path not in now] == []
    assert [f"{path}: {fault}" for path, old in PINNED.items() for fault in breaks(old, now[path])] == []


def test_each_kind_of_break_would_be_noticed():
    old = PINNED["lavqcodec.open"]
    assert not list(breaks(old, old))
    for change in ({"order": ["mode", "file"]}, {"names": ["file", "mode"]}, {"defaults": {}}, {"required": ["new"]}):
        assert list(breaks(old, old | change))
