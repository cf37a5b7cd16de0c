"""Documents for people: tickets and balances, in every form."""
