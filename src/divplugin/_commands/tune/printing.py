"""What `tune` found, for a person and as JSON. No text of a cluster's is ever read as markup."""

import json
import textwrap

import yaml
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from divplugin._advice.note import percent
from divplugin._commands.terminal import printable
from divplugin._commands.tune.calls import Call
from divplugin._commands.tune.proposal import Draft
from divplugin._commands.tune.tuning import Tuned
from divplugin._json import Object

_LONGEST_CALL = 320
_LONGEST_PART = 90
_WIDTH_OF_A_REASON = 100
# The brackets tell as much where there is no colour.
_MARKS = {"both": ("", "", ""), "first": ("[-", "-]", "red"), "second": ("{+", "+}", "green")}


def as_json(results: list[Tuned]) -> str:
    return json.dumps({"entries": list(map(_document, results))}, indent=2)


def _document(tuned: Tuned) -> Object:
    def calls(side: list[Call]) -> list[Object]:
        return [
            {"similarity": round(c.similarity, 4), "ids": [c.first.id, c.second.id], "words": c.parts} for c in side
        ]

    tally, cost = tuned.tally, tuned.tally.cost
    return {
        "index": tuned.index,
        "proposed": tuned.proposed,
        "searches": tally.searches,
        "changed": round(tally.share, 4),
        "hidden": tally.hidden,
        "cost": cost and round(cost, 1),
        "similar": calls(tuned.similar),
        "not_similar": calls(tuned.not_similar),
        "variations": {
            name: {"searches": own.searches, "changed": round(own.share, 4), "hidden": own.hidden}
            for name, own in tuned.variations.items()
        },
        "notes": [*filter(None, [tuned.problem]), *tuned.notes],
        "suggested": tuned.suggested and tuned.suggested.written,
        "reasons": tuned.suggested.reasons if tuned.suggested else {},
    }


def show(console: Console, tuned: Tuned) -> None:
    def say(text: str, style: str = "") -> None:
        _print_wrapped(console, Text(printable(text), style))

    def heading(text: str) -> None:
        console.print()
        say(text, "bold")

    tally = tuned.tally
    say(f"[{tuned.index}]" + ": no entry, so one is proposed" * (tuned.proposed and bool(tally.searches)), "bold")
    if tuned.problem:
        say(f"PROBLEM  {tuned.problem}", "red")
        return
    if tally.searches:
        source = "of your file" if tuned.own_queries else f"made from a sample of {tuned.documents} documents"
        say(f"Searches:       {tally.searches}, {source}")
        say(f"Pages changed:  {percent(tally.share)}")
        say(f"Hits hidden:    {tally.hidden}")
    if tally.cost:
        say(f"Cost:           {tally.cost:.1f} times the plain search, without the hop through the proxy")
    for title, side in (("just above", tuned.similar), ("just below", tuned.not_similar)):
        if side:
            verdict = "one hides the other" if side is tuned.similar else "both are shown"
            heading(f"The closest calls {title} {tuned.threshold:g}: {verdict}")
        for call in side:
            say(f"{call.similarity:.3f}  [-{call.first.id}-] {{+{call.second.id}+}}", "cyan")
            _print_wrapped(console, _marked(call), indent=7)
    if tuned.variations:
        heading(f"Other settings (searches: {next(iter(tuned.variations.values())).searches})")
        console.print(_table(tuned))
    if tuned.notes:
        heading("Notes")
    for note in tuned.notes:
        say(f"- {note}", "yellow")
    if tuned.suggested:
        heading("The entry. Add `mode: report` to see what it would do to real traffic first.")
        # A wrapped line could not be pasted.
        console.print(Text(as_yaml(tuned.index, tuned.suggested)), soft_wrap=True)
    else:
        heading(
            "There is nothing to gain: too few hits repeat each other. A lower threshold would hide different ones."
        )


def _print_wrapped(console: Console, text: Text, indent: int = 0) -> None:
    """Only on a terminal. In a file, a line can then be searched for."""
    for line in text.wrap(console, max(20, console.width - indent)) if console.is_terminal else [text]:
        line.rstrip()
        console.print(Text(" " * indent) + line, soft_wrap=True)


def _marked(call: Call) -> Text:
    text = Text()
    for side, words in call.parts:
        if len(text) > _LONGEST_CALL:
            return text.append("...")
        opening, closing, style = _MARKS[side]
        shown = printable(words if len(words) <= _LONGEST_PART else words[:_LONGEST_PART] + "...")
        text.append(opening + shown + closing, style).append(" ")
    return text


def _table(tuned: Tuned) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("Pages changed", justify="right")
    table.add_column("Hits hidden", justify="right")
    for name, tally in tuned.variations.items():
        table.add_row(Text(name), percent(tally.share), str(tally.hidden))
    return table


def as_yaml(index: str, draft: Draft) -> str:
    def flow(value: object) -> str:
        written = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=1 << 30).strip()[1:-1]
        # The file would take this for a variable of the environment.
        return written.replace("${", "$${")

    lines = ["indices:", f"  {flow(index)}:"]
    for key, value in draft.written.items():
        reason = textwrap.wrap(printable(draft.reasons.get(key, "")), _WIDTH_OF_A_REASON)
        lines += [*(f"    # {line}" for line in reason), f"    {key}: {flow(value)}"]
    return "\n".join(lines)
