"""One module per command, each with a function `command` whose docstring is its help."""
