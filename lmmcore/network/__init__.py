"""Networks and their max-min fair routing."""
