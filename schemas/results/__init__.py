"""What each command gives back. A field's comment is its meaning in docs/reference/results.md."""
