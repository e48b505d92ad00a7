from .deck import read_deck as read_deck
