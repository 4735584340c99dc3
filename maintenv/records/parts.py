"""The columns of a log that speak of an asset's numbered parts, such as panels."""

import re

import numpy as np

from ..core import Bools, InputError, Ints
from .reading import BLANK, Sheet, cells, counted

_NUMBER = r"\d{1,6}"
_LIST = re.compile(rf"{_NUMBER}(( ?([+,;&]|and) ?| ){_NUMBER})*|{_NUMBER}\.0")


def numbered_roles(sheet: Sheet, part: str, count: int) -> list[str]:
    """Such as panel_1 to panel_3, if the sheet has just those."""
    present = sum(role.startswith(f"{part}_") for role in sheet.texts)
    if present != count:
        raise InputError(
            f"the parameters have {counted(count, part)}, but the log has columns for {present}; "
            f"it needs {part}_1" + (f" to {part}_{count}" if count > 1 else "")
        )
    return [f"{part}_{number + 1}" for number in range(count)]


def levels_in(sheet: Sheet, role: str, levels: int) -> Ints:
    """Each row's level, from 0 to `levels - 1`, or BLANK."""
    numbers = sheet.numbers(role)
    is_wrong = (numbers < 0) | (numbers >= levels) | (numbers % 1 > 0)
    sheet.refuse(role, is_wrong, f"should be a level from 0 to {levels - 1}")
    return np.nan_to_num(numbers, nan=BLANK).astype(np.int64)


def levels_of_parts(sheet: Sheet, part: str, count: int, levels: int) -> Ints:
    """(rows, count): the level in each of the columns `part`_1, `part`_2 and so on, or BLANK."""
    return np.column_stack(
        [levels_in(sheet, role, levels) for role in numbered_roles(sheet, part, count)]
    )


def parts_listed(sheet: Sheet, role: str, count: int) -> Bools:
    """(rows, count): whether the row's cell names the part, as "1+3" and "all" do."""
    texts, indices = sheet.distinct(role)
    named = np.zeros((len(texts), count), np.bool_)
    for index, text in enumerate(texts):
        numbers = _numbers_in(text, count)
        if numbers is None or not all(1 <= number <= count for number in numbers):
            cause = f"should be blank, all, or numbers from 1 to {count} joined by +"
            sheet.refuse(role, indices == index, cause)
        named[index, np.array(numbers, np.int64) - 1] = True
    return named[indices]


def _numbers_in(text: str, count: int) -> list[int] | None:
    written = " ".join(cells.plain(text).lower().split())
    if cells.is_blank(written) or written in ("0", "0.0"):
        return []
    if written == "all":
        return list(range(1, count + 1))
    if not _LIST.fullmatch(written):
        return None
    return [int(number) for number in re.findall(_NUMBER, written.removesuffix(".0"))]
