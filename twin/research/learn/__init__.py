"""`viptwin learn`: what a site has learnt of a product."""
