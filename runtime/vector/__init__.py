"""The vector evaluator: numpy over a batch of rows, with the exact evaluator's results.

Numbers are doubles with a bound on their error. Wherever a result jumps (a rounding, a comparison,
a band's edge), a row within that bound of the jump is a tie if the value's denominator leaves room
for nothing else. Otherwise the exact evaluator settles it.
"""
