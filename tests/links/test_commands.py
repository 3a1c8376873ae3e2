import json
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import lavqcodec
from fixtures.generate import space_packet, ulog_messages
from lavqcodec._cli.group import lavq


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(1).normal(5, 1, 1500)
    bodies = (struct.pack(">IHf", 10 * n, 7, value) for n, value in enumerate(noise))
    Path("pass.pkts").write_bytes(b"".join(space_packet(35, n, body) for n, body in enumerate(bodies)))
    Path("a.csv").write_text("name,data_type,bit_length\nclock,uint,32\nmode,uint,16\n$noise^$,float,32\n")


def run(line, code=0):
    result = CliRunner().invoke(lavq, line.split())
    assert result.exit_code == code, result.output
    return result.output


def test_info_shows_the_bounds_and_rm_keeps_the_original():
    assert "lossy" in run("compress pass.pkts --layout a.csv --max-error *noise*=0.01 --rm", 2)
    assert "lossy" in run("compress pass.pkts --layout 0x23=a.csv --max-error *noise*=0.01 --max-error clock=2bits")
    facts = json.loads(run("info --json pass.pkts.lavq"))
    assert facts["lossy"]
    assert facts["max_error"] == [{"field": "clock", "bound": "2bits"}, {"field": "$noise^$", "bound": "0.01"}]
    run("compress pass.pkts -f --layout a.csv --rm")
    assert not json.loads(run("info --json pass.pkts.lavq"))["lossy"]
    assert not Path("pass.pkts").exists()


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--layout a.csv --max-error clok=1", 2, "did you mean 'clock'"),
        ("--layout a.csv --max-error 1", 2, "a field and its bound"),
        ("--max-error clock=1", 2, "needs a layout"),
        ("--layout a.csv --layout a.csv", 2, "its own APID"),
        ("--layout absent.csv", 1, "absent.csv"),
        ("--model a.csv", 1, "model a.csv"),
    ],
)
def test_a_mistake_is_one_message_and_no_output(options, code, message):
    assert message in run(f"compress pass.pkts {options}", code)
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "pass.pkts"]


def test_a_primed_file_needs_its_model():
    original = Path("pass.pkts").read_bytes()
    run("prime pass.pkts -o model")
    name = json.loads(run("info --json model"))["id"]
    run("compress pass.pkts --model model --rm")
    assert json.loads(run("info --json pass.pkts.lavq"))["primed_model"] == name
    assert name in run("decompress pass.pkts.lavq", 1)
    run("decompress pass.pkts.lavq --model model")
    assert Path("pass.pkts").read_bytes() == original


def test_explain_finds_the_dear_field_and_accounts_for_the_output():
    report = json.loads(run("explain pass.pkts --layout a.csv --json"))
    (kind,) = report["kinds"]
    fields = {field["field"]: field for field in kind["fields"]}
    assert (kind["kind"], kind["records"]) == ("APID 35", 1500)
    assert fields["$noise^$"]["share"] > 0.9
    assert fields["$noise^$"]["hit_rate"] < 0.05 < 0.95 < fields["mode"]["hit_rate"]
    assert sum(field["share"] for field in fields.values()) == pytest.approx(1, abs=0.02)
    packed = lavqcodec.compress(Path("pass.pkts").read_bytes(), layout="a.csv")
    assert report["output_bytes"] == pytest.approx(len(packed), abs=150)


def test_explain_takes_its_names_from_a_compressed_file_or_a_ulog():
    run("compress pass.pkts --layout a.csv")
    assert "$noise^$" in run("explain pass.pkts.lavq --top 1")
    assert re.search(r"bytes? 1[2-5]", run("explain pass.pkts --top 1"))
    Path("log.ulg").write_bytes(b"".join(ulog_messages()))
    assert "timestamp" in run("explain log.ulg")


def test_explain_draws_a_plot():
    pytest.importorskip("matplotlib")
    run("explain pass.pkts --layout a.csv --plot costs.svg")
    assert "$noise^$" in Path("costs.svg").read_text()
    assert "exists" in run("explain pass.pkts --plot costs.svg", 1)
