"""The ledger: the kinds of revision, the file of each, and the index through which commands read them."""
