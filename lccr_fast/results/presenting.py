"""A fit as text, pictures and files."""

from .tables import Tables


class Presenting(Tables):
    pass
