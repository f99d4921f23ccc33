"""`divplugin demo`: one search before and after, on a local engine with sample text."""
