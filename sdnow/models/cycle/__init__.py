"""The default: a common cycle in the monthly indicators, and an equation for GDP.

docs/equations.md has it on one page, and `numbers` has every figure that is set by hand.
"""
