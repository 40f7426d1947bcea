"""Raises the files that fit the query as a whole: by their name, or because its words stand together in them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from syncsearch.search.best.concepts import Concept
from syncsearch.search.best.scoring import Scores
from syncsearch.search.best.word_parts import WHOLE_WORDS_OF_NAME, share_in_name
from syncsearch.search.candidates import Files
from syncsearch.search.listing import FileList
from syncsearch.search.names import squeeze
from syncsearch.search.table import Rows, Table
from syncsearch.text.folding import fold, is_unspaced

RERANKED_FILES = 100

# These factors multiply a file's score.
_NAME_IS_QUERY, _NAME_HAS_QUERY = 50.0, 4.5
_ALL_PAIRS_NEAR, _ALL_WORDS_IN_A_ROW = 1.5, 3.0
_NEAR = 8  # words
_FIRST_PAGE = 20  # only these files' texts are fetched from the store, which their snippets would do anyway
_MOST_WORDS = 200_000


def name_factors(words: Sequence[str], file_list: FileList) -> dict[int, float]:
    """Returns, by document, a factor for each file whose name is the query's words, or has them all in a row."""
    squeezed = "".join(words)
    if not squeezed:
        return {}
    factors = {}
    # For a single word, only a name that begins with it can gain. Any other is already scored for having it.
    for document, name in file_list.names.containing(squeezed, at_start=len(words) == 1):
        stem, _, _ = name.rpartition(".")
        if squeezed in (squeeze(name), squeeze(stem)):
            factors[document] = _NAME_IS_QUERY
        elif len(words) > 1 and share_in_name(squeezed, name) == WHOLE_WORDS_OF_NAME:
            factors[document] = _NAME_HAS_QUERY
    return factors


def closeness_factors(scores: Mapping[Concept, Scores], best: Scores, table: Table, files: Files) -> dict[int, float]:
    """Returns, by row, a factor for each of the `best` files in which words of the query stand together.

    `scores` has the query's concepts in the order in which they were typed, and `best` has the best file first.
    """
    words = [each for each in scores if each.word and not is_unspaced(each.word) and not each.alternatives]
    meaningful = [each for each in words if not each.is_filler]
    if not len(best.rows) or not meaningful or len(words) < (2 if len(meaningful) > 1 else 3):
        return {}
    rows = table.within_budget(_may_reach_first_page(scores, meaningful, best), RERANKED_FILES, _MOST_WORDS)
    row_of = dict(zip(table.documents[rows].tolist(), rows.tolist(), strict=True))
    may_fetch = set(table.documents[best.rows[:_FIRST_PAGE]].tolist())
    measure = _Closeness(words)
    texts = files.optional_texts(set(row_of), may_fetch) if row_of else ()
    return {row_of[document]: measure.factor(text) for document, text in texts}


def _may_reach_first_page(scores: Mapping[Concept, Scores], words: Sequence[Concept], best: Scores) -> Rows:
    """Returns those of the best files that would rise, and be on the first page, if their words stood together."""
    has = [scores[concept].of(best.rows) > 0 for concept in words]
    pairs_held = np.mean([first & second for first, second in pairwise(has)] or has, axis=0)
    most = (1 + (_ALL_PAIRS_NEAR - 1) * pairs_held) * np.where(pairs_held == 1, _ALL_WORDS_IN_A_ROW, 1)
    rows: Rows = best.rows[(most > 1) & (best.values * most >= best.values[:_FIRST_PAGE].min())]
    return rows


class _Closeness:
    """Measures how close to each other a text has the words that are next to each other in a query."""

    def __init__(self, words: Sequence[Concept]) -> None:
        self._length = len(words)
        self._slots_of: defaultdict[str, list[int]] = defaultdict(list)  # a slot is a word's place in the query
        for slot, concept in enumerate(words):
            for form in concept.forms:
                self._slots_of[form].append(slot)
        self._pairs = list(pairwise(slot for slot, concept in enumerate(words) if not concept.is_function_word))

    def factor(self, text: str) -> float:
        places: list[set[int]] = [set() for _ in range(self._length)]  # in the text, for each slot
        for place, word in enumerate(fold(text).split()):
            if word in self._slots_of:
                for slot in self._slots_of[word]:
                    places[slot].add(place)

        near = sum(
            any(not places[second].isdisjoint(range(place - _NEAR, place + _NEAR + 1)) for place in places[first])
            for first, second in self._pairs
        )
        factor = 1 + (_ALL_PAIRS_NEAR - 1) * near / max(1, len(self._pairs))
        if any(all(start + slot in places[slot] for slot in range(1, self._length)) for start in places[0]):
            factor *= _ALL_WORDS_IN_A_ROW
        return factor
