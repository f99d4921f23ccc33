"""Indices on which the natural entry does nothing, or harm. Each function gives documents and their mappings."""

import random

from tests.support.corpus import vector_field
from tests.support.numbered import KEYWORD, TEXT

MENU = "home news sport weather about contact privacy cookies login register " + " ".join(f"tab{n}" for n in range(70))
SPAM = "win a great prize now click here for your free gift today only limited offer act fast dear friend hurry"


def prose(rng, count=40):
    return " ".join(f"w{int(rng.paretovariate(0.3)) % 3000}x{rng.randrange(8)}" for _ in range(count))


def stories(count=300, copies=3, field="body"):
    """Each text is there `copies` times, with one word of its own."""
    rng = random.Random(0)
    texts = [prose(rng) for _ in range(count // copies)]
    return [{field: f"{text} outlet{'abcdefgh'[copy]}"} for text in texts for copy in range(copies)]


def properties(**fields):
    return {"properties": fields}


def as_keyword(sub_field):
    return stories(), properties(body=KEYWORD | ({"fields": {"analyzed": TEXT}} if sub_field else {}))


def of_two_kinds(copy_to):
    docs = stories(150, field="blog_body") + stories(150, field="event_body")
    text = TEXT | ({"copy_to": "_all_text"} if copy_to else {})
    return docs, properties(blog_body=text, event_body=text, **({"_all_text": TEXT} if copy_to else {}))


def with_spam():
    """One document in a hundred is spam, whose common words the others have too."""
    rng, common = random.Random(0), SPAM.split()
    docs = [{"body": f"{prose(rng)} {' '.join(rng.sample(common, 4))}"} for _ in range(990)]
    return docs + [{"body": f"{SPAM} code{n} ref{n} id{n}"} for n in range(10)], properties(body=TEXT)


def crawled(content):
    """Pages of one site, among those of others."""
    rng = random.Random(0)
    pages = [(MENU * (n < 20), prose(rng, 18)) for n in range(400)]
    docs = [{"body": f"{menu} {own}"} | ({"content": own} if content else {}) for menu, own in pages]
    return docs, properties(body=TEXT, content=TEXT)


def embedded(engine, shift):
    """Each vector is there twice. With a `shift` of 2.5, unrelated ones have a cosine of about 0.86."""
    rng = random.Random(0)
    vectors = [[round(rng.gauss(shift, 1), 3) for _ in range(24)] for _ in range(80)]
    return [{"vec": vector} for vector in vectors * 2], properties(vec=vector_field(engine, 24))


def shop(key):
    return [doc | key(n) for n, doc in enumerate(stories())], properties(body=TEXT, seller=KEYWORD)
