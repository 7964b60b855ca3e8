"""The sizes past which Barème refuses. docs/limits.md gives them to users."""

FILE_BYTES = 20 * 1024 * 1024
TABLE_CELLS = 5_000_000
GRID_CELLS = 1_000_000
GLM_PARAMETERS = 5_000


NESTING = 100
DIGITS = 40
