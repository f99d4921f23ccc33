"""`diversify` chooses the hits that the proxy shows."""

import random

import divplugin
from tests.support.corpus import BY_RANK, MAPPINGS, asking, ids

WORDS = ["Storm", "storm", "it's", "3.5%", "U.S.", "Привет", "東京", "café", "a_b", "😀", "harbour,"]


def test_the_same_candidates_and_rules_give_the_same_hits(search, engine, make_index):
    rng = random.Random(4)
    docs = [
        {
            "body": " ".join(rng.choices(WORDS, k=rng.randint(0, 6))),
            "group": rng.sample("abcdefgh", rng.randint(0, 2)),
            "vec": [rng.randint(-4, 4) / 4 for _ in range(4)],
            "rank": rng.randint(1, 25),
        }
        for _ in range(120)
    ]
    index = make_index(docs, {"properties": MAPPINGS["properties"] | {"vec": {"type": "float"}}}, shards=2)
    hits = engine.http.ok("POST", f"/{index}/_search", {"query": BY_RANK, "size": 120})["hits"]["hits"]
    texts, keys, vectors = ([hit["_source"][name] for hit in hits] for name in ("body", "group", "vec"))
    for _ in range(20):
        measure, k, most, top = rng.choice(["jaccard", "containment"]), *(rng.randint(1, n) for n in (12, 3, 3))
        also = [{"measure": "cosine", "fields": "vec"}, {"measure": "equal", "fields": "group", "max": most}]
        options = {"measure": measure, "fields": "body", "weighting": "none", "keep_top": top - 1, "also": also}
        best = divplugin.diversify(
            [hit["_score"] for hit in hits],
            k,
            texts=texts,
            embeddings=vectors,
            keys=keys,
            text_measure=measure,
            max_per_key=most,
            keep_top=top - 1,
        )
        assert [hits[at]["_id"] for at in best.indices] == ids(search(index, asking(options, query=BY_RANK, size=k)))
