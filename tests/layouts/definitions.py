"""Generated XTCE documents."""

HEADER = {"VERSION": 3, "TYPE": 1, "SEC_HDR_FLG": 1, "PKT_APID": 11, "SEQ_FLGS": 2, "SRC_SEQ_CTR": 14, "PKT_LEN": 16}


def integer(bits=None, more="", inside=""):
    size = "" if bits is None else f'sizeInBits="{bits}"'
    return "Integer", f"<IntegerDataEncoding {size} {more}>{inside}</IntegerDataEncoding>"


def real(bits=None, more=""):
    size = "" if bits is None else f'sizeInBits="{bits}"'
    return "Float", f"<FloatDataEncoding {size} {more}/>"


def counted_bytes(source):
    reference = f'<ParameterInstanceRef parameterRef="{source}"/><LinearAdjustment slope="8"/>'
    return (
        "Binary",
        f"<BinaryDataEncoding><SizeInBits><DynamicValue>{reference}</DynamicValue></SizeInBits></BinaryDataEncoding>",
    )


def comparison(text):
    name, relation, value = text.replace("<", "&lt;").replace(">", "&gt;").split()
    return f'<Comparison parameterRef="{name}" comparisonOperator="{relation}" value="{value}"/>'


def all_of(*texts):
    return f"<ComparisonList>{''.join(map(comparison, texts))}</ComparisonList>"


def any_of(name, *values):
    reference = f'<ParameterInstanceRef parameterRef="{name}"/><ComparisonOperator>==</ComparisonOperator>'
    conditions = "".join(f"<Condition>{reference}<Value>{value}</Value></Condition>" for value in values)
    return f"<BooleanExpression><ORedConditions>{conditions}</ORedConditions></BooleanExpression>"


def container(name, entries, criteria=None, base="CCSDSPacket", abstract=False):
    """An entry is a parameter's name, or XML."""
    listed = "".join(each if each[0] == "<" else f'<ParameterRefEntry parameterRef="{each}"/>' for each in entries)
    inherited = (
        f'<BaseContainer containerRef="{base}"><RestrictionCriteria>{criteria}</RestrictionCriteria></BaseContainer>'
    )
    return (
        f'<SequenceContainer name="{name}" abstract="{str(abstract).lower()}"><EntryList>{listed}</EntryList>'
        f"{inherited if criteria else ''}</SequenceContainer>"
    )


def document(parameters, *containers, types=""):
    """Each parameter has its own type, as a class and an encoding, or the name of one in `types`."""
    parameters = {name: integer(bits) for name, bits in HEADER.items()} | parameters
    own = {name: type_ for name, type_ in parameters.items() if isinstance(type_, tuple)}
    types += "".join(f'<{k}ParameterType name="{n}_T">{inside}</{k}ParameterType>' for n, (k, inside) in own.items())
    references = parameters | {name: f"{name}_T" for name in own}
    return (
        '<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Generated"><TelemetryMetaData>'
        f"<ParameterTypeSet>{types}</ParameterTypeSet><ParameterSet>"
        + "".join(f'<Parameter name="{name}" parameterTypeRef="{type_}"/>' for name, type_ in references.items())
        + f"</ParameterSet><ContainerSet>{container('CCSDSPacket', HEADER, abstract=True)}{''.join(containers)}"
        "</ContainerSet></TelemetryMetaData></SpaceSystem>"
    )


_MODES = '<Enumeration value="0" label="IDLE"/><Enumeration value="1" label="SCAN"/>'
# Containers that share an APID, are for several, inherit twice, and have a size that depends on the data.
MISSION = document(
    {
        "SID": integer(8),
        "MODE": ("Enumerated", integer(1)[1] + f"<EnumerationList>{_MODES}</EnumerationList>"),
        "DUTY": integer(7, 'encoding="twosComplement"'),
        "TEMP": real(32),
        "VOLTS": real(32, 'encoding="MILSTD_1750A"'),
        "RATE": integer(16, 'encoding="twosComplement" byteOrder="leastSignificantByteFirst"'),
        "COUNT": integer(2),
        "SPARE": integer(6),
        "DUMP": counted_bytes("COUNT"),
    },
    container("Report", ["SID", "MODE", "DUTY"], all_of("PKT_APID == 100"), abstract=True),
    container("Thermal", ["TEMP", "RATE"], all_of("SID < 100", "MODE == SCAN"), "Report"),
    container("Power", ["RATE", "VOLTS"], all_of("SID >= 100", "SID != 200", "DUTY > -9"), "Report"),
    container("Wheel", ["RATE"], all_of("PKT_APID > 100", "PKT_APID <= 102")),
    container("Dump", ["COUNT", "SPARE", "DUMP", "RATE"], any_of("PKT_APID", 7, 300)),
)
