"""Reads text files, and the columns of times in them, as editors, spreadsheets and DAWs save them."""

import codecs
import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ...effects.parameters.declarations import shown
from ..errors import UserError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"

MOST_BYTES = 8 << 20
LONGEST_LINE = 10_000
MOST_HEADING_LINES = 5

_LINE = re.compile(r'(?:(?<![^\t,;|\n])"(?:[^"]|""){0,500}+"(?![^\t,;|\n])|[^\n])*+\n?')
# Comments, though not a spreadsheet's #VALUE!; an Audacity label's frequency range; Excel's delimiter line.
_REMARK = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|\\|(?i:sep=))")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(r"-?(\d{1,3}:)?\d{1,4}:\d\d?(\.\d*)?", re.ASCII)
_COMMA_DECIMALS = re.compile(r"\d+(,\d+)?( +\d+(,\d+)?)*", re.ASCII)
_AUDACITY_TIME = re.compile(r"\d+[.,]\d{6}", re.ASCII)
_BARS_AND_BEATS = re.compile(r"\d+\.\d+\.\d+", re.ASCII)
_OTHER_UNITS = {"ms", "msec", "milliseconds", "sample", "samples", "frame", "frames"}

Row = tuple[int, list[str]]


def read_text(path: Path, *, most_bytes: int, only_numbers: bool = False) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with "\\n" line ends and no byte-order mark.

    Where `only_numbers` matter, any code page will do, since they all agree on those.
    """
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror or error}") from None
    if len(data) > most_bytes:
        raise UserError(f"{path}: larger than the limit of {most_bytes // 1024} KiB")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "replace" if only_numbers else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UserError(
            f"{path}: line {line} is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip(f"\0{_DOS_END_OF_FILE}")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte of a first ASCII character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def parse_seconds(text: str) -> float | None:
    """Read seconds, m:ss or h:mm:ss, or return None."""
    if _CLOCK.fullmatch(text):
        seconds = sum(abs(float(part)) * 60.0**power for power, part in enumerate(reversed(text.split(":"))))
        return -seconds if text.startswith("-") else seconds
    return float(text) if _NUMBER.fullmatch(text) else None


def read_times(path: Path, columns: Sequence[Sequence[str]]) -> list[tuple[float, ...]]:
    """Return a row of seconds for each line. A column is found by its headings, or else by its place."""
    lines, remarks = _lines(path)
    names_columns = any("," in line and _names_any([line], columns[0]) for line in remarks.values())
    rows = _split(path, lines, expects_columns=len(columns) > 1 or names_columns)
    first = next(
        (i for i, (_, cells) in enumerate(rows) if any(map(_starts_like_a_number, cells))), len(rows)
    )
    # Only a known heading shows where the times begin. Without one, a bad first time could pass for a title.
    named = [
        i for i, (_, cells) in enumerate(rows[:first][:MOST_HEADING_LINES]) if _names_any(cells, columns[0])
    ]
    if first and not named:
        raise UserError(
            f"{path}: line {rows[0][0]}: expected times in seconds, or a heading such as {columns[0][0]!r}, "
            f"not {shown(' '.join(rows[0][1]))}"
        )
    first = named[-1] + 1 if named else 0
    heading = rows[first - 1] if first else _heading_among(remarks, rows, columns[0])
    if names_columns and not heading[1]:  # It was only a comment.
        rows = _split(path, lines, expects_columns=len(columns) > 1)
    rows, places = rows[first:], _places(path, heading, columns)
    if len(columns) == 1 and len(heading[1]) < 2:
        if not heading[1] and _counts_rows(rows):
            raise UserError(
                f"{path}: the first column counts the rows; add a heading line, with {columns[0][0]!r} over "
                "the times"
            )
        if _is_a_list(rows):
            return [
                (_seconds(path, row, place),) for row in rows for place, cell in enumerate(row[1]) if cell
            ]
    return [tuple(_seconds(path, row, place) for place in places) for row in rows]


def _heading_among(remarks: dict[int, str], rows: list[Row], names: Sequence[str]) -> Row:
    """A line that starts with # is a heading, and no comment, if it names the times and fits the columns."""
    for number in sorted((number for number in remarks if rows and number < rows[0][0]), reverse=True):
        line, width = remarks[number], len(rows[0][1])
        mark = next((mark for mark in "\t;|," if mark in line), None)
        # A unit in brackets belongs to the word before it. The # may head a column of its own.
        for text in (line.lstrip("# "), line):
            cells = text.split(mark) if mark else re.findall(r"\S+(?: +[(\[].*?[)\]])?", text)
            if len(cells) == width and _names_any(cells, names):
                return number, [cell.strip() for cell in cells]
        if mark and width > 1 and re.match(rf"# *{re.escape(mark)}", line) and _names_any([line], names):
            return number, line.split(mark)
    return 0, []


def _counts_rows(rows: list[Row]) -> bool:
    firsts = [cells[0] for _, cells in rows]
    is_count = any(firsts == list(map(str, range(first, first + len(rows)))) for first in (0, 1))
    return is_count and len(rows) > 1 and all(any(map(_starts_like_a_number, cells[1:])) for _, cells in rows)


def _is_a_list(rows: list[Row]) -> bool:
    """Whether rising times stand side by side, rather than a start beside an end or a label."""
    times = [parse_seconds(cell.replace(",", ".")) for _, cells in rows for cell in cells if cell]
    is_rising = all(a is not None and b is not None and a < b for a, b in itertools.pairwise(times))
    first = list(filter(None, rows[0][1])) if rows else []
    is_label = len(first) <= 3 and [bool(_AUDACITY_TIME.fullmatch(cell)) for cell in first] in (
        [True, True],
        [True, True, False],
    )
    return is_rising and not is_label and (len(rows) == 1 or len(first) > 2)


def _lines(path: Path) -> tuple[dict[int, str], dict[int, str]]:
    """Return the lines that hold anything, and the remarks, by number. A quoted cell may run over several."""
    text = unicodedata.normalize("NFKC", read_text(path, most_bytes=MOST_BYTES, only_numbers=True))
    lines: dict[int, str] = {}
    remarks: dict[int, str] = {}
    number = 1
    for line in _LINE.findall(text):
        if len(line) > LONGEST_LINE:
            raise UserError(f"{path}: line {number} is longer than the limit of {LONGEST_LINE} characters")
        if line.strip(' \t\n,;"'):
            (remarks if _REMARK.match(line) else lines)[number] = line.replace("\n", " ").strip(" ")
        number += line.count("\n")
    return lines, remarks


def _split(path: Path, lines: dict[int, str], expects_columns: bool) -> list[Row]:
    """Return the numbered lines in cells. A comma that is left in a cell is a decimal mark."""
    data = [line for line in lines.values() if any(map(_starts_like_a_number, re.split("[\t;,|]", line)))]
    delimiter = next((mark for mark in "\t;|," if data and all(mark in line for line in data)), " ")
    if delimiter == "," and all(map(_COMMA_DECIMALS.fullmatch, data)):
        headings = [line for line in lines.values() if line not in data[:1]][: len(lines) - len(data)]
        if any(" " in line for line in data) or (headings and "," not in headings[-1]):
            delimiter = " "
        elif not (expects_columns or headings):
            raise UserError(
                f"{path}: {shown(data[0])} could be one time or two columns; write decimals with a point, "
                "or add a heading line"
            )
    if delimiter == " ":
        return [(number, [cell.strip('"') for cell in line.split()]) for number, line in lines.items()]
    split = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines.values())
    return [(number, [cell.strip() for cell in cells]) for number, cells in zip(lines, split, strict=True)]


def _starts_like_a_number(cell: str) -> bool:
    return bool(
        re.match(r"""\s*["']?[-+\u2212]?[.,]?\d[\d.,:]*(e[-+]?\d+)?["']?(\s|s\b|$)""", cell, re.IGNORECASE)
    )


def _words(heading: str) -> set[str]:
    return set(re.findall("[a-z]+", heading.lower()))


def _names_any(headings: list[str], names: Sequence[str]) -> bool:
    return any(_words(heading) & set(names) for heading in headings)


def _places(path: Path, heading_row: Row, columns: Sequence[Sequence[str]]) -> list[int]:
    number, headings = heading_row
    places = []
    for default, names in enumerate(columns):
        named = (place for name in names for place, heading in enumerate(headings) if name in _words(heading))
        places.append(next(named, default))
    if len(set(places)) < len(places):
        places = list(range(len(columns)))
    for heading in (headings[place] for place in places if place < len(headings)):
        if _words(heading) & _OTHER_UNITS:
            raise UserError(
                f"{path}: line {number}: times must be in seconds, and this says {shown(heading)}"
            )
    return places


def _seconds(path: Path, row: Row, place: int) -> float:
    number, cells = row
    if place >= len(cells):
        raise UserError(f"{path}: line {number} needs {place + 1} columns, and has {len(cells)}")
    text = cells[place].replace(",", ".").lstrip("'").removesuffix("s").strip()
    seconds = parse_seconds(text)
    if seconds is None or not 0 <= seconds < math.inf:
        hint = (
            "; export times, not bars and beats" if _BARS_AND_BEATS.fullmatch(cells[place]) else ", from 0 up"
        )
        raise UserError(f"{path}: line {number}: {shown(cells[place])} is not a time in seconds{hint}")
    return seconds
