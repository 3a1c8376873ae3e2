"""The headers that are packed and parsed by hand agree with their declaration in construct."""

from construct import ConstructError
from hypothesis import given
from hypothesis import strategies as st

from lavqcodec import LavqError
from lavqcodec._container import Header, StreamType
from lavqcodec._container.declaration import HEADER, SEGMENT_PARAMETERS
from lavqcodec._container.header import build_header, parse_header
from lavqcodec._streams.levels import MODELS, PAPER, ModelChoice
from lavqcodec._streams.segment import Settings, parse_segment, segment_header

PAPER_CHOICES = st.builds(lambda *sizes: ModelChoice(PAPER, False, *sizes), st.integers(1, 8), st.integers(1, 300))
CHOICES = PAPER_CHOICES | st.sampled_from([ModelChoice(*model) for model in MODELS.values() if model[0] is not PAPER])
SETTINGS = st.builds(
    Settings,
    CHOICES,
    st.integers(1 << 14, 1 << 22).map(lambda units: 256 * units),
    st.integers(8, 20).map(lambda bits: 1 << bits),
    st.binary(max_size=5),
    st.binary(max_size=5),
    st.none(),
)


def declared(header):
    is_paper = MODELS[header.model][0] is PAPER
    fields = SEGMENT_PARAMETERS.parse(header.parameters, is_paper=is_paper)
    extras = (fields.paper.field_width, fields.paper.codebook_size) if is_paper else ()
    model, sizes = ModelChoice(*MODELS[header.model], *extras), (256 * fields.model_units, 1 << fields.shape.block_bits)
    asked, _ = MODELS.get(fields.asked, (fields.asked, None))
    return Settings(model, *sizes, fields.primer_id or b"", fields.metadata or b"", asked), fields.position


@given(st.builds(Header, st.sampled_from(StreamType), st.integers(0, 255), st.binary(max_size=300)))
def test_a_header(header):
    raw = HEADER.build({"fields": {"value": header._asdict()}})
    assert build_header(header) == raw and parse_header(raw, 0) == header


@given(SETTINGS, st.integers(0, 1 << 62))
def test_a_segment_s_parameters(settings, position):
    header = segment_header(settings, position)
    assert declared(header) == parse_segment(header, 0)[:2] == (settings, position)


@given(SETTINGS, st.integers(0, 20), st.integers(0, 20), st.binary(max_size=2))
def test_nothing_is_accepted_that_the_declaration_refuses_or_reads_otherwise(settings, at, dropped, inserted):
    header = segment_header(settings, 0)
    header = header._replace(parameters=header.parameters[:at] + inserted + header.parameters[at + dropped :])
    try:
        expected = declared(header)
    except ConstructError:
        expected = None
    try:
        assert parse_segment(header, 0)[:2] == expected
    except LavqError:
        assert expected != (settings, 0) or header != segment_header(settings, 0)
