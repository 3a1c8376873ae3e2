"""A container's RestrictionCriteria as cases."""

import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from itertools import groupby
from xml.etree.ElementTree import Element

from lavqcodec._layouts.cases import ALWAYS, Case, Test, both, either, without
from lavqcodec._layouts.fields import MOST_NESTING, Field
from lavqcodec._layouts.xtce.document import Document, Unsupported, attribute, integer, is_true, number
from lavqcodec._layouts.xtce.entries import Entries, Placed, is_calibrated

_ALIASES = {"eq": "==", "neq": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_OPERATORS: dict[str, Callable[[Fraction, Fraction], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_ALL_OF = ("RestrictionCriteria", "ComparisonList", "BooleanExpression", "ANDedConditions")
_MOST_TRIED_BITS = 12  # a polynomial is worked out for every raw value
_MOST_EXPONENT = 16

Span = tuple[int, int]


def _limits(field: Field) -> Span:
    least = -1 << field.bits - 1 if field.type == "i" else 0
    return least, least + (1 << field.bits) - 1


def _cases(field: Field, spans: Iterable[Span]) -> list[Case]:
    """Negative values lie above the others."""
    (least, most), whole = _limits(field), 1 << field.bits
    halves = [
        half
        for low, high in spans
        for half in ((max(low, 0), min(high, most)), (max(low, least) + whole, min(high, -1) + whole))
    ]
    return [(Test(field.offset, field.bits, field.order, low, high),) for low, high in halves if low <= high]


def _compared(field: Field, relation: str, value: Fraction) -> list[Case]:
    (least, most), floor, ceiling = _limits(field), math.floor(value), math.ceil(value)
    below, equal, above = (least, ceiling - 1), (ceiling, floor), (floor + 1, most)
    spans = {"<": [below], "==": [equal], ">": [above], "!=": [below, above]}
    return _cases(field, (spans | {"<=": [(least, floor)], ">=": [(ceiling, most)]})[relation])


def _by_polynomial(placed: Placed, relation: str, value: Fraction) -> list[Case]:
    found = placed.encoding.findall("DefaultCalibrator/PolynomialCalibrator/Term")
    terms = [(number(term.get("coefficient")), integer(term.get("exponent"))) for term in found]
    is_simple = terms and all(0 <= exponent <= _MOST_EXPONENT for _, exponent in terms)
    if (
        not is_simple
        or placed.field.bits > _MOST_TRIED_BITS
        or placed.encoding.find("ContextCalibratorList") is not None
    ):
        raise Unsupported(f"a restriction on the calibrated value of {placed.field.name}")

    def holds(raw: int) -> bool:
        return _OPERATORS[relation](sum((factor * raw**exponent for factor, exponent in terms), Fraction()), value)

    least, most = _limits(placed.field)
    runs = (list(run) for passes, run in groupby(range(least, most + 1), holds) if passes)
    return _cases(placed.field, ((run[0], run[-1]) for run in runs))


def _labelled(document: Document, placed: Placed, text: str) -> list[Span]:
    """The raw values that stand for a label or a text."""
    if placed.field.type == "S":
        raw = text.encode()
        return [(int.from_bytes(raw), int.from_bytes(raw))] if 8 * len(raw) == placed.field.bits else []
    if placed.type.tag == "BooleanParameterType":
        least, most = _limits(placed.field)
        if text.lower() in ("1", "true", placed.type.get("oneStringValue", "true").lower()):
            return [(least, -1), (1, most)]
        return [(0, 0)] if text.lower() in ("0", "false", placed.type.get("zeroStringValue", "false").lower()) else []
    listed = document.inherited(placed.type, "EnumerationList")
    alike = [each for each in (() if listed is None else listed) if each.get("label") == text]
    return [(integer(each.get("value")), integer(each.get("maxValue", each.get("value")))) for each in alike]


def _comparison(document: Document, entries: Entries, reference: Element, relation: str, text: str) -> list[Case]:
    placed, relation = entries.referred(reference), relation.strip().replace("&lt;", "<").replace("&gt;", ">")
    field, relation = placed.field, _ALIASES.get(relation, relation)
    if relation not in _OPERATORS:
        raise ValueError(f"{relation!r} is not a comparison operator")
    if not placed.is_fixed or field.type not in "uiS" or field.bits > 64:
        raise Unsupported(f"a restriction on {field.name}, which is no integer or short text in a fixed place")
    calibrated = is_true(reference, "useCalibratedValue", True)
    if field.type == "S" or (calibrated and placed.type.tag in ("EnumeratedParameterType", "BooleanParameterType")):
        equal = _cases(field, _labelled(document, placed, text))
        if relation not in ("==", "!=") or not equal:
            raise Unsupported(
                f"the restriction {field.name} {relation} {text!r}, which is no test for one of its labels"
            )
        return equal if relation == "==" else without(ALWAYS, equal)
    if calibrated and is_calibrated(placed):
        return _by_polynomial(placed, relation, number(text))
    return _compared(field, relation, number(text))


class Criteria:
    """A test that cannot be honoured counts as met, and leaves its reason in `unsupported`."""

    def __init__(self, document: Document, entries: Entries) -> None:
        self.unsupported = ""
        self._document, self._entries = document, entries

    def cases(self, element: Element, depth: int = 0) -> list[Case]:
        if depth > MOST_NESTING:
            raise ValueError(f"restrictions nest at most {MOST_NESTING} deep")
        if element.tag in _ALL_OF:
            return reduce(both, (self.cases(part, depth + 1) for part in element), ALWAYS)
        if element.tag == "ORedConditions":
            return either(self.cases(part, depth + 1) for part in element)
        try:
            return _comparison(self._document, self._entries, *self._operands(element))
        except Unsupported as error:
            self.unsupported = self.unsupported or str(error)
            return ALWAYS

    @staticmethod
    def _operands(element: Element) -> tuple[Element, str, str]:
        if element.tag == "Comparison":
            return element, element.get("comparisonOperator", "=="), attribute(element, "value")
        if element.tag != "Condition":
            raise Unsupported(f"a {element.tag} in its RestrictionCriteria")
        reference, value = element.find("ParameterInstanceRef"), element.findtext("Value")
        if reference is None or value is None:
            raise Unsupported("a Condition that compares two parameters")
        return reference, element.findtext("ComparisonOperator", ""), value.strip()
