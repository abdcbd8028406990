"""The store's history: the kinds of revision, the revision files, and the index through which commands read them."""
