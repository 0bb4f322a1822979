"""A table's times in seconds.

``columns`` finds the time column and ``clock`` reads it, with ``stamps`` for dates and ``numbers`` for the rest.
``digits`` and ``rollover`` undo what an instrument did to save room, and ``stated`` finds a period among its settings.
``long_form`` gives each tag its own column and clock, and ``window`` reads the stretch that was asked for.
"""
