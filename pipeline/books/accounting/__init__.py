"""The balance, tickets, the close, and the proof of them."""
