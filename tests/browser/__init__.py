"""The shell of accjs-browser: its options, its timing and its window."""
