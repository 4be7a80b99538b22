"""The adaptive loop: which patches to cut, where to cut them, and when to stop."""
