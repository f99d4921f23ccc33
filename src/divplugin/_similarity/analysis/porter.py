"""Porter's stemmer (1980) as Lucene has it: words of two letters stay, `bli` stands for `abli`, and `logi` is added.

Every character but a, e, i, o, u and y is a consonant. In each step only the longest suffix that a word has is tried.
"""

_DOUBLE_SUFFIXES = {
    "ational": "ate", "tional": "tion", "enci": "ence", "anci": "ance", "izer": "ize", "bli": "ble", "alli": "al",
    "entli": "ent", "eli": "e", "ousli": "ous", "ization": "ize", "ation": "ate", "ator": "ate", "alism": "al",
    "iveness": "ive", "fulness": "ful", "ousness": "ous", "aliti": "al", "iviti": "ive", "biliti": "ble", "logi": "log",
}  # fmt: skip
_DERIVING_SUFFIXES = {"icate": "ic", "ative": "", "alize": "al", "iciti": "ic", "ical": "ic", "ful": "", "ness": ""}
_LAST_SUFFIXES = dict.fromkeys((
    "al", "ance", "ence", "er", "ic", "able", "ible", "ant", "ement", "ment", "ent", "ion", "ou", "ism", "ate", "iti",
    "ous", "ive", "ize",
), "")  # fmt: skip
# The suffixes, longest first; what replaces each; and the least measure of what must remain.
_STEPS = [
    (tuple(sorted(rules, key=len, reverse=True)), rules, least)
    for rules, least in ((_DOUBLE_SUFFIXES, 1), (_DERIVING_SUFFIXES, 1), (_LAST_SUFFIXES, 2))
]


def stem(word: str) -> str:
    """The stem of a word in lower case.

    >>> stem("generalizations"), stem("hoping"), stem("hopping")
    ('gener', 'hope', 'hop')
    """
    if len(word) <= 2:
        return word
    word = _without_inflection(word)
    for suffixes, rules, least in _STEPS:
        if word.endswith(suffixes):
            suffix = next(filter(word.endswith, suffixes))
            rest = word.removesuffix(suffix)
            if _measure(rest) >= least and (suffix != "ion" or rest.endswith(("s", "t"))):
                word = rest + rules[suffix]
    if word.endswith("e") and _measure(word[:-1]) > 0 and not _is_short(word[:-1]):
        word = word[:-1]
    return word[:-1] if word.endswith("ll") and _measure(word) > 1 else word


def _without_inflection(word: str) -> str:
    if word.endswith(("sses", "ies")):
        word = word[:-2]
    elif word.endswith("s") and not word.endswith("ss"):
        word = word[:-1]

    if word.endswith("eed"):
        word = word[:-1] if _measure(word[:-3]) else word
    elif word.endswith(("ed", "ing")) and "v" in _shape(rest := word[: -2 if word.endswith("ed") else -3]):
        if rest.endswith(("at", "bl", "iz")):
            word = rest + "e"
        elif rest.endswith(rest[-1] * 2) and _shape(rest).endswith("c"):
            word = rest if rest[-1] in "lsz" else rest[:-1]
        else:
            word = rest + "e" if _is_short(rest) else rest

    return word[:-1] + "i" if word.endswith("y") and "v" in _shape(word[:-1]) else word


def _shape(word: str) -> str:
    """`v` for each vowel and `c` for each consonant. A y is a vowel after a consonant."""
    shape = ""
    for letter in word:
        shape += "v" if letter in "aeiou" or (letter == "y" and shape.endswith("c")) else "c"
    return shape


def _measure(word: str) -> int:
    return _shape(word).count("vc")


def _is_short(word: str) -> bool:
    """Whether it is one syllable that ends as `hop` does."""
    shape = _shape(word)
    return shape.count("vc") == 1 and shape.endswith("cvc") and word[-1] not in "wxy"
