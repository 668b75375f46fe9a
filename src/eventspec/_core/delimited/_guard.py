"""The apostrophe that keeps a spreadsheet from running text as a formula."""

import re

# Apostrophes before a formula get one more, so that removing one is always right. Others, as in
# 'tis, are left alone both ways, and so files from other programs keep theirs.
_FORMULA = re.compile(r"'*+[ \n]*+[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
