"""The sets of passages and questions. docs/answers.md describes their files."""

from typing import NamedTuple

from benchmarks.thresholds.measures import read

NAMES = ("django", "ramdocs", "condaqa", "xquad", "hotpotqa", "musique")
FILES = [f"{name}.{part}.jsonl.gz" for name in NAMES for part in ("passages", "questions")]


class Group(NamedTuple):
    """The questions of one kind in one set."""

    set: str
    kind: str


NO_VERSION, ONE_VERSION = Group("django", "no version"), Group("django", "one version")
TWO_VERSIONS = Group("django", "two versions")
RAMDOCS, CONDAQA = Group("ramdocs", "all answers"), Group("condaqa", "both sides")
XQUAD, HOTPOTQA, MUSIQUE = Group("xquad", "one passage"), Group("hotpotqa", "all hops"), Group("musique", "all hops")
TITLES = {
    NO_VERSION: "Django, no version",
    ONE_VERSION: "Django, one version",
    TWO_VERSIONS: "Django, two versions",
    RAMDOCS: "RAMDocs",
    CONDAQA: "CondaQA",
    XQUAD: "XQuAD",
    HOTPOTQA: "HotpotQA",
    MUSIQUE: "MuSiQue",
}


class Question(NamedTuple):
    text: str
    group: Group
    gold: list[set[int]]

    def answered_by(self, page):
        return all(not passages.isdisjoint(page) for passages in self.gold)


def load(folder, name):
    """The texts of a set's passages, in the order of the file, and its questions, whose gold is positions in those."""
    passages = read(folder, f"{name}.passages")
    position = {passage["id"]: at for at, passage in enumerate(passages)}
    questions = [
        Question(one["question"], Group(name, one["kind"]), [{position[each] for each in ids} for ids in one["gold"]])
        for one in read(folder, f"{name}.questions")
    ]
    return [passage["text"] for passage in passages], questions


def first(count, texts, questions):
    """The first `count` passages, and the questions whose gold lies wholly among them."""
    texts = texts[:count]
    return texts, [question for question in questions if max(map(max, question.gold)) < len(texts)]
