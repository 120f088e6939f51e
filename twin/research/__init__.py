"""The tools for studies. None of them needs a running service."""
