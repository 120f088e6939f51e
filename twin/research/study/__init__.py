"""`viptwin.study`: one run of the twin, for a notebook."""
