"""`viptwin life`: a panel's service life, before it is built."""
