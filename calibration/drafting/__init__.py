"""`init`: what the columns of a portfolio are, and the draft tariff that reads them."""
