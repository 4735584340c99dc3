"""What a config may ask of the reader. docs/config-files.md states each limit."""

MAX_FILE_BYTES = 2_000_000
MAX_NESTING = 32
MAX_ALIAS_CHARACTERS = 2_000_000  # all that a YAML file's aliases stand for, added up
MAX_DIGITS = 300  # of a whole number, which must also fit a float
MAX_WAIT_SECONDS = 5.0  # for a pipe or a device to end

TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
TOO_MANY_DIGITS = f"a whole number is longer than the limit of {MAX_DIGITS} digits"
