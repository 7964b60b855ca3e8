"""How many decimals the amounts of a currency have."""

# The minor units of ISO 4217 that are not hundredths. Babel's figures describe everyday use
# rather than accounts, and importing it would slow `quote`.
_CODES = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
_DECIMALS = {code: decimals for decimals, codes in _CODES.items() for code in codes.split()}


def currency_decimals(code: str) -> int:
    """3 for TND, 0 for JPY; 2 for most currencies, and for a code that ISO 4217 lacks."""
    return _DECIMALS.get(code.upper(), 2)


def amount_text(amount: float, decimals: int) -> str:
    """An amount in a sentence: 1,608.59."""
    return f"{amount:,.{decimals}f}"
