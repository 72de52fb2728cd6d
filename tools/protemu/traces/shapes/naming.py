"""Tell a table with one signal a row: which columns name the signal, and which hold its value."""

import re
from itertools import pairwise
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.headers import VOLTAGE_ROLES, describe
from protemu.traces.spelling.values import is_value

_NAME_HEADERS = "entity_id _field field signal name signal_name sensor sensor_name sensor_id topic "
_NAME_HEADERS += "metric key parameter variable tag channel measurement item"
_OWNER_HEADERS = "_measurement series device device_id host source pack pack_id battery module bms"
_VALUE_HEADERS = "_value value val state reading wert messwert valeur valor 值 数值"
_UNIT_HEADERS = "unit units unit_of_measurement einheit 单位"
_INFLUX_OWN = ("", "result", "table", "_start", "_stop", "_time", "_value")
_MOST_COLUMNS = 24


class Naming(NamedTuple):
    keys: list[int]  # the last gives the name; the others tell signals of one name apart
    values: list[int]
    unit: int | None


def is_bare_value(header: str) -> bool:
    return _word(header) in _VALUE_HEADERS.split()


def _word(header: str) -> str:
    return re.sub(r"[ -]", "_", re.sub(r"\s*[(\[].*", "", header.strip().lower()))


def find_naming(survey: Survey) -> Naming | None:
    asked, words = survey.request.columns, list(map(_word, survey.layout.names))
    keys = [column.at for column in asked.get("signal", [])]
    values = [column.at for column in asked.get("value", [])]
    is_wide = sum(meaning.role in ("cells", "taps") for meaning in survey.meanings) > 1
    if not keys and ("signal" in asked or is_wide or len(words) > _MOST_COLUMNS):
        return None
    if not keys and {"_field", "_value"} <= set(words):
        keys = [at for at, word in enumerate(words) if word not in (*_INFLUX_OWN, "_field")]
        keys.append(words.index("_field"))
    bare = [at for at, w in enumerate(words) if is_bare_value(w) and survey.excerpt.present(at)]
    values = values or bare[:1]
    unit = next((at for at, word in enumerate(words) if word in _UNIT_HEADERS.split()), None)
    if not keys:
        others = [at for at in range(len(words)) if at not in (*values, unit)]
        others.sort(key=lambda at: words[at] not in _NAME_HEADERS.split())
        key = next((at for at in others if _names_signals(survey, at, bool(values))), None)
        if key is None:
            return None
        owners = [at for at in others if at != key and _is_owner(survey, at)]
        keys = [*owners, key]
    if not values:
        left = [at for at, m in enumerate(survey.meanings) if m.role != "time" and at not in keys]
        left = [at for at in left if survey.excerpt.present(at)]
        values = [at for at in left if survey.meanings[at].role] or left
    if not values:
        raise ProtemuError("it has one signal a row; name the values with --columns value=COLUMN")
    return Naming(keys, values, unit)


def _is_owner(survey: Survey, at: int) -> bool:
    """Whether a column says whose signal a row holds, where a log has several packs or cells."""
    if _word(survey.layout.names[at]) not in _OWNER_HEADERS.split():
        return _counts_cells(survey, at)
    return all(number.is_integer() for number in survey.excerpt.present(at))


def _names_signals(survey: Survey, at: int, has_bare_value: bool) -> bool:
    texts = survey.excerpt.texts(at)
    first = next(filter(None, texts), "")
    if is_value(first):
        return _counts_cells(survey, at)
    names = set(texts) - {""}
    if len(names) == len(texts) > 8 or survey.meanings[at].role == "time":
        return False
    take_turns = 2 * sum(a != b for a, b in pairwise(texts)) > max(len(texts), 2 * len(names))
    if (has_bare_value or take_turns) and _word(survey.layout.names[at]) in _NAME_HEADERS.split():
        return bool(names)
    roles = [describe(name).role for name in sorted(names)[:200]]
    # A tester's step may be called "Constant Voltage", so beside named values only cells count.
    return roles.count("cells") > 1 or (has_bare_value and bool({*VOLTAGE_ROLES} & {*roles}))


def _counts_cells(survey: Survey, at: int) -> bool:
    """Whether a column called Cell, or Cell No, holds the numbers of cells."""
    meaning = survey.meanings[at]
    if meaning.family not in ("cell", "cell index") or meaning.unit or meaning.number:
        return False
    numbers = survey.excerpt.present(at)
    distinct = sorted(set(numbers))
    is_run = len(distinct) > 1 and all(b - a == 1 for a, b in pairwise(distinct))
    has_volts = any(m.role == "pack" for other, m in enumerate(survey.meanings) if other != at)
    has_volts |= any(map(is_bare_value, survey.layout.names))
    return is_run and has_volts and distinct[0] in (0, 1)
