"""`divplugin tune`: what an entry does to searches, and the entry that is worth trying."""
