import doctest
from pathlib import Path


def test_the_examples_of_the_library_page_give_what_it_shows():
    failed, attempted = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "library.md"), module_relative=False)
    assert attempted and not failed
