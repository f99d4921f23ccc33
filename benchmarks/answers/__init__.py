"""Whether a page still holds the answer after hiding. See docs/answers.md."""
