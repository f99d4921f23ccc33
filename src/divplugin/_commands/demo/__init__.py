"""`divplugin demo`: searches before and after, on a local engine with sample text."""
