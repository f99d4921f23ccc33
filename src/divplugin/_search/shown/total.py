"""`total: distinct`: the length of the list, built to `window` entries past the end of the page."""

from divplugin._search.reading.interface import NO_MORE_HITS
from divplugin._search.select import Selection


def distinct_total(counted: Selection) -> tuple[int, bool]:
    """The length, and whether the list ends there. `counted` reaches one entry further than is reported, or a limit."""
    blocks, most = counted.blocks, counted.start + counted.size - 1
    read_all = blocks.ran_out and counted.end in NO_MORE_HITS and not blocks.timed_out
    ended = (read_all or blocks.at_its_length) and not counted.reading.partial
    return min(len(blocks.entries), most), ended and len(blocks.entries) <= most
