"""The sample stations, and the templates of a new workspace."""
