"""A plant's books: entering records in its ledger, deriving what follows, and reading the results."""
