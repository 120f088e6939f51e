"""`viptwin uvalue`: a wall's resistance, from one logger file."""
