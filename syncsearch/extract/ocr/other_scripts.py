"""Has the system's tesseract read the lines in scripts that the bundled model does not know.

Tesseract must be told the language, and nobody has said which it is. But its confidence shows: the Russian data reads
Russian at about 0.95, and Greek or Korean at under 0.4. So a few of the lines that the bundled model was unsure of are
tried with each installed script, both ways up. A script that reads one of them well is then tried on all the lines.
"""

import re

from syncsearch.extract.ocr.engine import Guess
from syncsearch.extract.ocr.lines import LEGIBLE, SURE, Line
from syncsearch.extract.ocr.scripts import SCRIPTS, VERTICAL_JAPANESE, Script, Tesseract
from syncsearch.extract.ocr.tesseract import TesseractError, read_lines

_TRIED_LINES = 5
_FEWEST_LETTERS = 3  # any data sees a letter or two of its own in a smudge
_MOST_LANGUAGES = 3  # of one script at once. Each adds the time of the first
_LEEWAY = 0.25  # once a script is known to be there, a poor guess in it is better than an illegible one
_LEAD_OVER_ENGLISH = 0.1
_SHORTEST_LINE = 1.5  # in its own heights
_LATIN_LETTER = re.compile("[A-Za-z]")
_KANA = range(0x3041, 0x3100)


def read_other_scripts(tesseract: Tesseract, lines: list[Line]) -> tuple[list[Line], bool]:
    """Returns the lines with tesseract's guess for those that it reads better, and whether it failed for any script."""
    has_failed = False
    for script in SCRIPTS:
        if languages := tesseract.languages(*script.languages)[:_MOST_LANGUAGES]:
            read = _read_vertical_japanese if script is VERTICAL_JAPANESE else _read_script
            try:
                lines = read(tesseract, script, languages, lines)
            except TesseractError:
                has_failed = True
    return lines, has_failed


def _read_script(tesseract: Tesseract, script: Script, languages: list[str], lines: list[Line]) -> list[Line]:
    doubtful = [line for line in lines if _is_doubtful(line, script)]
    example = _find_example(tesseract, script, languages[0], doubtful)
    return _read_like(example, tesseract, script, languages, lines) if example else lines


def is_vertical_japanese(line: Line) -> bool:
    """Returns whether the line is a column of Japanese. The bundled model drops a column's small kana and "ー"."""
    return line.is_upright and line.direction[1] > 0 and sum(ord(letter) in _KANA for letter in line.guess.text) > 1


def _read_vertical_japanese(
    tesseract: Tesseract, script: Script, languages: list[str], lines: list[Line]
) -> list[Line]:
    columns = [line for line in lines if is_vertical_japanese(line)]
    read = [line for line in lines if not is_vertical_japanese(line)]
    guesses = read_lines(tesseract, languages, [column.pixels for column in columns], vertical=True)
    for column, guess in zip(columns, guesses, strict=True):
        unspaced = guess._replace(text=guess.text.replace(" ", ""))
        read.append(_with_guess(column, unspaced) if _is_in(script, unspaced) else column)
    return read


def _is_doubtful(line: Line, script: Script) -> bool:
    """Returns whether the line may be in the script. The bundled model has some Greek letters, but misreads Greek."""
    if line.is_by_tesseract or line.length < _SHORTEST_LINE:
        return False
    return line.guess.merit < SURE or len(script.letters.findall(line.guess.text)) >= _FEWEST_LETTERS


def _find_example(tesseract: Tesseract, script: Script, language: str, doubtful: list[Line]) -> Line | None:
    """Returns a line that is in the script, the right way up, or None if the likeliest lines are not."""
    # The likeliest are the long lines that were read worst.
    likeliest = sorted(doubtful, key=lambda line: line.length * (1 - line.guess.merit), reverse=True)[:_TRIED_LINES]
    both_ways = [*likeliest, *(line.turned_over() for line in likeliest)]
    guesses = read_lines(tesseract, [language], [line.pixels for line in both_ways])
    found = [
        line._replace(guess=guess) for line, guess in zip(both_ways, guesses, strict=True) if _is_in(script, guess)
    ]
    if found and (english := tesseract.languages("eng")):
        # Blurred Latin passes for Cyrillic or Greek, but then it reads as well in English.
        rivals = read_lines(tesseract, english, [line.pixels for line in found])
        found = [
            line
            for line, rival in zip(found, rivals, strict=True)
            if line.guess.confidence > rival.confidence + _LEAD_OVER_ENGLISH
        ]
    return max(found, key=lambda line: line.guess.confidence * len(line.guess.text), default=None)


def _read_like(
    example: Line, tesseract: Tesseract, script: Script, languages: list[str], lines: list[Line]
) -> list[Line]:
    """Reads all the lines the same way up as the example, and takes the guesses that are in its script.

    Lines that the bundled model was sure of are read too, because it takes "МОСКВА" for the Latin "MOCKBA".
    """
    turned = [line if line.direction @ example.direction >= 0 else line.turned_over() for line in lines]
    reread = _read_with_english(tesseract, script, languages, turned)
    return [new if _is_better(script, new.guess, old) else old for old, new in zip(lines, reread, strict=True)]


def _is_better(script: Script, guess: Guess, line: Line) -> bool:
    """Returns whether a guess in a script that is known to be on the page should replace what the line has."""
    if line.is_by_tesseract:
        return _is_in(script, guess) and guess.confidence > line.guess.confidence
    if line.guess.merit >= LEGIBLE:
        return _is_in(script, guess)
    return bool(script.letters.search(guess.text)) and guess.confidence >= script.least_confidence - _LEEWAY


def _read_with_english(tesseract: Tesseract, script: Script, languages: list[str], lines: list[Line]) -> list[Line]:
    """Returns the lines as tesseract reads them, allowing for Latin words among the others.

    Given English too, it sometimes takes a word of the script for Latin. So a line that comes out mixed is read once
    more without, and both readings are kept.
    """
    guesses = read_lines(tesseract, [*languages, *tesseract.languages("eng")], [line.pixels for line in lines])
    read = [_with_guess(line, guess) for line, guess in zip(lines, guesses, strict=True)]
    mixed = [
        index
        for index, guess in enumerate(guesses)
        if _LATIN_LETTER.search(guess.text)
        and (script.letters.search(guess.text) or lines[index].guess.merit < LEGIBLE)
    ]
    for index, pure in zip(
        mixed, read_lines(tesseract, languages, [lines[index].pixels for index in mixed]), strict=True
    ):
        worse, better = sorted((pure, guesses[index]), key=lambda guess: guess.confidence)
        other_guess = read[index].other_guess
        if worse.confidence >= script.least_confidence:
            other_guess += f" {worse.text}"
        read[index] = read[index]._replace(guess=better, other_guess=other_guess)
    return read


def _is_in(script: Script, guess: Guess) -> bool:
    return guess.confidence >= script.least_confidence and len(script.letters.findall(guess.text)) >= _FEWEST_LETTERS


def _with_guess(line: Line, guess: Guess) -> Line:
    """Returns the line with tesseract's guess, and with the bundled model's beside it if that was a good one too."""
    other_guess = line.guess.text if line.guess.merit >= LEGIBLE and not line.is_by_tesseract else line.other_guess
    return line._replace(guess=guess, other_guess=other_guess, is_by_tesseract=True)
