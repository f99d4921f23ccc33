"""Texts for the analyzers: ordinary ones in each script, and seeded ones that put every class beside every other."""

import random
from collections import Counter

from divplugin._similarity.analysis import ranges

# ruff: noqa: RUF001
ORDINARY = {
    "English": "The U.S. bank's profit rose 3.5% to $1,200.50 in Q4; see www.example.com/a_b or e-mail x@y.org.",
    "typeset": "“It’s the café’s naïve 1990’s look” — she said… and paid £5 or €6 for it, which isn’t much at all.",
    "marked": "The Acme® Widget™ is © 2024 by Acme, and measures 5 m² at 20 °C, or about ½ of the older one.",
    "French": "L’été dernier, Éloïse a visité l'Île-de-France\u202f: «\u00a0quel cœur\u00a0!\u00a0»",
    "German": "Die GRÖẞE der Straße überrascht Bürger:innen im Donau\u00addampfschiff.",
    "Turkish": "İSTANBUL'da ılık bir gün; Iğdır'ın dağları.",
    "Vietnamese": "Tiếng Việt là ngôn ngữ của người Vie\u0323\u0302t.",
    "Greek": "Ο ΟΔΥΣΣΕΥΣ έφτασε στην Ιθάκη· τέλος.",
    "Russian": "Центральный банк России повысил ставку до 7,5% — из-за «ЁЛОК».",
    "Armenian": "Հայաստանի մայրաքաղաքը Երևանն է։",
    "Georgian": "თბილისი საქართველოს დედაქალაქია.",
    "Hebrew": "דובר צה\"ל אמר: ג'ירפה וסנדוויץ' הם שָׁלוֹם, וגם ארה״ב.",
    "Arabic": "ارتفعت الأسعارُ بنسبة ٣٫٥٪ في عام ٢٠٢٤، وفقاً للتقرير.",
    "Persian": "من می\u200cخواهم ۱۲ کتاب بخوانم.",
    "Hindi": "भारत की राजधानी नई दिल्ली है। क्\u200dष १२३",
    "Bengali": "বাংলাদেশের রাজধানী ঢাকা।",
    "Tamil": "தமிழ் ஒரு பழமையான மொழி.",
    "Amharic": "አዲስ አበባ የኢትዮጵያ ዋና ከተማ ናት።",
    "Tibetan": "བོད་ཀྱི་སྐད་ཡིག།",
    "Thai": "กรุงเทพมหานครเป็นเมืองหลวง ปี ๒๕๖๗ iPhoneรุ่นใหม่",
    "Lao": "ວຽງຈັນເປັນນະຄອນຫຼວງ",
    "Khmer": "ភ្នំពេញ\u200bជារាជធានី។",
    "Burmese": "မြန်မာနိုင်ငံ၏ မြို့တော်။",
    "Chinese": "中国人民银行于2024年宣布，GDP增长５．２％。𠮷",
    "Japanese": "東京の人々はコーヒー・ショップでﾊﾟｿｺﾝとＰＣを使います。",
    "Korean": "서울은 대한민국의 수도이며 2024년 인구는 940만이다.",
    "emoji": "ok👍🏽 ❤️😀😀 👨\u200d👩\u200d👧 🤷🏿\u200d♂️ 🇫🇷🇩🇪 #️⃣ 1️⃣ ℹ️ 🏴\U000e0067\U000e0062\U000e007f",
}

_ASCII = ["abZ", "sS", "019", "_", ".", "'", ":", ",;", '"', "#*", " \n\0\1\x7f-"]
_LATIN = [*_ASCII, "éÉßẞİȺKΣ𐐀", "’‘·․＇", "⁄，", "“—€\u00a0\x80\uffff\U0010ffff"]
_EMOJI = [
    "❤©😀",
    "👍☝",
    "ℹ🅰Ⓜ",
    "🇫🇷",
    "🏽",
    ["👍🏽"],
    *"\u200d\u200d\ufe0f\ufe0f\ufe0e\u20e3\U000e0067\U000e007f\u0301#1a ",
]
_SCRIPTS = [*_LATIN, "אב", "アｱー", "中𠮷の", "々한", "กຂ", "\u0e31", "\u0301\u00ad\u200d\ufe0f", "‿\u202f", "٣５"]
_ALPHABETS = [_ASCII, _LATIN, _EMOJI, _SCRIPTS, _SCRIPTS + _EMOJI, ["אב", *"א'\".a1_\u05b8ア"]]
_EDGES = [int(run[:-1], 16) + step for run in ranges.CLASSES.split()[1:] for step in (-1, 0)]
_PARTS = """
    a e i o u y y b l ll s ss t tt z zz w x n r é éé 𐐨 𐐨𐐨 1 hop ceas gener at bl iz s es sses ies ed eed ing e ly
    ational tional enci anci izer bli alli entli eli ousli ization ation ator alism iveness fulness ousness aliti iviti
    biliti logi logy icate ative alize iciti ical ful ness al ance ence er ic able ible ant ement ment ent ion sion tion
    ou ism ate iti ity ous ive ize 's 'S ’s ＇s the The it will
"""


def counted(terms):
    return Counter(term.decode() for term in terms.split(b"\xff") if term)


def generated(seed, count):
    rng = random.Random(seed)
    return [_text(rng) for _ in range(count)]


def _text(rng):
    alphabet = rng.choice(_ALPHABETS)
    alphabet = rng.sample(alphabet, rng.randint(2, len(alphabet)))
    pieces = [rng.choice(rng.choice(alphabet)) for _ in range(rng.randint(1, 14))]
    if rng.random() < 0.3:
        pieces.insert(rng.randrange(len(pieces)), chr(rng.choice(_EDGES)))
    if rng.random() < 0.08:  # about as long as a token may be, or twice that
        piece = "".join(rng.choices(pieces, k=rng.randint(1, 3)))
        length = rng.choice([127, 255, 255, 510]) + rng.randint(-6, 3)
        pieces.insert(rng.randrange(len(pieces)), (piece * length)[:length])
    return rng.choice(["", "and so mostly ASCII, " * 8]) + "".join(pieces)


def generated_words(seed, count):
    """Words made of what the rules of the `english` analyzer look for."""
    rng = random.Random(seed)
    parts = _PARTS.split()
    return [
        "".join(rng.choices(parts[:27], k=rng.randint(0, 4)) + rng.choices(parts, k=rng.randint(1, 3)))
        for _ in range(count)
    ]
